"""A provider that is down, refuses or is set up wrongly gives a page that says so, and no login."""

import base64
import json
import socket
import time
from urllib.parse import parse_qs, unquote_plus, urlsplit

import flask
import pytest
from django.contrib.auth.models import User
from django.core.exceptions import ImproperlyConfigured
from django.test import Client
from joserfc import jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_ssl_devcert

from macportal.logs import without_secrets
from tests.signin.provider import CALLBACK, DISCOVERY, START, TOKEN, USERINFO, Provider
from tests.signin.steps import is_in

KEY, OTHER_KEY = (RSAKey.generate_key(parameters={"kid": "one"}) for _ in range(2))


def cause(answer, status=503):
    assert (answer.status_code, User.objects.exists()) == (status, False)
    return answer.context["cause"]


def test_a_provider_that_is_down_or_hangs_leaves_passwords_working(provider, settings, client, monkeypatch):
    monkeypatch.setattr("macportal.signin.provider.TIMEOUT_SECONDS", 0.1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        settings.OIDC_ISSUER = f"http://127.0.0.1:{silent.getsockname()[1]}"
        assert "cannot be reached" in cause(client.post(START))
        silent.listen()
        assert "did not answer in time" in cause(client.post(START))
        assert client.get("/admin/login/").status_code == 200


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda _: ("", 404), "status 404"),
        (lambda _: "<html>", "not OpenID Connect"),
        (lambda _: [1], "not OpenID Connect"),
        (lambda about: about | {"issuer": "https://other.example.net"}, "calls itself https://other.example.net"),
        (lambda about: about | {"token_endpoint": "ftp://127.0.0.1/"}, "no https address as its token_endpoint"),
        (lambda about: about | {"jwks_uri": None}, "no https address as its jwks_uri"),
    ],
)
def test_a_wrong_description_is_noticed_before_the_browser_leaves(provider, client, spoil, said):
    provider.spoilers[DISCOVERY] = spoil
    assert said in cause(client.post(START))


@pytest.mark.parametrize(
    ("path", "spoil", "said"),
    [
        (TOKEN, lambda _: ("", 502), "status 502"),
        (TOKEN, lambda _: "<html>", "not OpenID Connect"),
        (TOKEN, lambda _: [], "not OpenID Connect"),
        (TOKEN, lambda token: {"access_token": token["access_token"], "userinfo": {"sub": "7"}}, "no ID token"),
        (TOKEN, lambda token: token | {"id_token": "a.b.c"}, "ID token is not valid"),
        ("/jwks", lambda _: {}, "not OpenID Connect"),
        (USERINFO, lambda info: info | {"sub": "8"}, "about somebody else"),
    ],
)
def test_a_wrong_answer_is_no_login(provider, path, spoil, said):
    provider.spoilers[path] = spoil
    assert said in cause(provider.sign_on("7", groups=["all"]).answer)


def reissue(provider, changes, key=KEY):
    def changed(token):
        claims = json.loads(base64.urlsafe_b64decode(token["id_token"].split(".")[1] + "==")) | changes
        if key is None:
            parts = (json.dumps(part).encode() for part in ({"alg": "none", "kid": "one"}, claims))
            return token | {"id_token": "".join(f"{base64.urlsafe_b64encode(p).decode().rstrip('=')}." for p in parts)}
        return token | {"id_token": jwt.encode({"alg": "RS256", "kid": "one"}, claims, key)}

    provider.spoilers |= {TOKEN: changed, "/jwks": lambda _: {"keys": [KEY.as_dict(private=False)]}}
    return provider.sign_on("7", preferred_username="operator", groups=["all"])


def test_an_id_token_must_be_signed_fresh_and_for_this_login(provider, settings):
    for claim, value in (("iss", "https://other.example.net"), ("nonce", "other"), ("exp", int(time.time()) - 600)):
        assert "ID token is not valid" in cause(reissue(provider, {claim: value}).answer), claim
    assert "aud" in cause(reissue(provider, {"aud": "other", "azp": settings.OIDC_CLIENT_ID}).answer)
    assert "subject" in cause(reissue(provider, {"sub": "7" * 256}).answer)
    for key in (OTHER_KEY, None):
        assert "ID token is not valid" in cause(reissue(provider, {}, key).answer)
    assert is_in(reissue(provider, {}))  # and a provider's new key works at once


def test_a_refusal_at_the_provider_is_passed_on(provider, client):
    assert "did not let you in" in cause(client.get(provider.way_back(client, {"action": "deny"})), 403)


def test_the_providers_words_stay_text(provider, client):
    [state] = parse_qs(urlsplit(client.post(START)["Location"]).query)["state"]
    assert "&lt;b&gt;" in client.get(CALLBACK, {"state": state, "error": "<b>"}).text
    assert "Call this number" not in client.get(CALLBACK, {"error": "Call this number"}).text


def test_the_way_back_works_once_and_only_in_the_browser_that_left(provider, client):
    provider.describe("7", groups=["all"])
    back = provider.way_back(client, {"sub": "7"})
    for address in (back, CALLBACK, f"{CALLBACK}?error=Call+this+number&state=1"):
        assert "not begun in this browser" in cause(Client().get(address), 400)
    assert [client.get(back).status_code for _ in range(2)] == [302, 400]


def test_a_wrong_secret_is_named_and_never_shown(provider, settings, caplog):
    settings.OIDC_CLIENT_SECRET = secret = "hunter2+hunter2%"
    assert "Check OIDC_CLIENT_ID and OIDC_CLIENT_SECRET" in cause(provider.sign_on("7").answer)
    sent = []

    def echo(_):
        sent.append(flask.request.authorization.password)
        return {"error": "invalid_client", "error_description": f"{sent[0]} or {secret}"}, 401

    provider.spoilers[TOKEN] = echo
    page = provider.sign_on("7").answer
    assert unquote_plus(sent[0]) == secret
    assert "[hidden]" in page.text and "[hidden]" in caplog.text
    assert "hunter2" not in page.text + caplog.text + without_secrets(secret)


def test_a_provider_that_takes_the_secret_only_in_the_form(provider, settings):
    for name, value in provider.register("http://testserver", token_endpoint_auth_method="client_secret_post").items():
        setattr(settings, name, value)
    provider.spoilers[DISCOVERY] = lambda about: (
        about | {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    )
    assert is_in(provider.sign_on("7", groups=["all"]))


def test_a_certificate_must_come_from_a_trusted_authority(provider, settings, client, tmp_path, monkeypatch):
    certificate, key = make_ssl_devcert(str(tmp_path / "provider"), host="localhost")
    secure = Provider((certificate, key))
    try:
        settings.OIDC_ISSUER = secure.url
        assert "certificate is not one that this server trusts" in cause(client.post(START))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
        for name, value in secure.register("http://testserver").items():
            setattr(settings, name, value)
        assert is_in(secure.sign_on("7", groups=["all"]))
    finally:
        secure.stop()


SETTINGS = {
    "OIDC_ISSUER": "https://login.example.net/staff/.well-known/openid-configuration",
    "OIDC_CLIENT_ID": "macportal",
    "OIDC_CLIENT_SECRET": "hunter2",
    "OIDC_ROLES": 'Wi-Fi NOC = NOC,"cn=desk,ou=groups"=Night shift, ',
    "OIDC_SCOPES": "email, groups openid",
}


def test_the_settings_are_read_as_people_write_them(read_settings):
    found = read_settings(**SETTINGS)
    assert (found["OIDC_ISSUER"], found["OIDC_SCOPES"]) == ("https://login.example.net/staff", "openid email groups")
    assert found["OIDC_ROLES"] == [("Wi-Fi NOC", "NOC"), ("cn=desk,ou=groups", "Night shift")]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("OIDC_ISSUER", one) for one in ("", "login.example.net", "http://login.example.net", "https://[")),
        *(("OIDC_ISSUER", one) for one in ("https://u:hunter2@example.net", "https://example.net/?a=b", DISCOVERY)),
        *(("OIDC_ROLES", one) for one in ("", "NOC", "a=", "=NOC", "a=NOC; b=Support", "cn=a,ou=b=NOC")),
        ("OIDC_CLIENT_SECRET", "hunter2\u200b"),
        ("OIDC_CLIENT_ID", ""),
    ],
)
def test_a_bad_setting_is_named(read_settings, name, value):
    with pytest.raises(ImproperlyConfigured, match=name) as caught:
        read_settings(**SETTINGS | {name: value})
    assert "hunter2" not in str(caught.value)
