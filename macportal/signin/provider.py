"""The exchange with an OpenID Connect provider: the authorization code flow, with PKCE.

The provider's description and keys are read afresh each time. Logins are rare, a new key then works at once, and a
provider that is down is noticed before the browser is sent there.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.django_client import DjangoIntegration, DjangoOAuth2App
from django.conf import settings
from django.http import HttpRequest
from joserfc.errors import JoseError

from macportal.server_urls import DISCOVERY_PATH, is_private_channel
from macportal.signin.failures import Denied, ProviderFailed, Stale
from macportal.signin.identities import Person, groups_in

TIMEOUT_SECONDS = 5
_NAME = "provider"
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
# Only those with a public key, whatever else the provider offers.
_ALGORITHMS = [*(f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)), "EdDSA", "Ed25519"]
_LONGEST_QUOTE = 200


class Return(NamedTuple):
    person: Person
    destination: str


def begin(request: HttpRequest, *, callback: str, destination: str) -> str:
    """The provider's page to send the browser to."""
    with _explained():
        client = _client()
        attempt = client.create_authorization_url(callback)
    client.save_authorize_data(request, redirect_uri=callback, destination=destination, **attempt)
    return str(attempt["url"])


def finish(request: HttpRequest) -> Return:
    if "error" in request.GET and "state" not in request.GET:  # some providers leave it out of a refusal
        raise Denied("The provider did not let you in.")
    # Before anything is quoted, so that a made-up link can put no words on the page.
    attempt = DjangoIntegration(_NAME).get_state_data(request.session, request.GET.get("state"))
    if attempt is None:
        raise Stale("This login was not begun in this browser, or has been used. Start again.")
    if error := request.GET.get("error"):
        raise Denied(
            f"The provider did not let you in. It said: {_quoted(error, request.GET.get('error_description'))}"
        )
    with _explained():
        client = _client()
        issuer = client.server_metadata["issuer"]
        expected = {"iss": {"values": [issuer]}, "aud": {"values": [settings.OIDC_CLIENT_ID]}}
        token = client.authorize_access_token(request, claims_options=expected)
        if "id_token" not in token:
            raise ProviderFailed("The provider sent no ID token.")
        claims = dict(token["userinfo"])
        # Some providers keep all but the subject out of the ID token.
        is_sparse = groups_in(claims) is None or not claims.keys() & {"preferred_username", "email"}
        if is_sparse and "userinfo_endpoint" in client.server_metadata:
            more = client.userinfo(token=token)
            if more.get("sub") != claims["sub"]:
                raise ProviderFailed("The provider's user information is about somebody else than its ID token.")
            claims = more | claims
    return Return(Person.from_claims(issuer, claims), attempt["destination"])


def _client() -> Any:
    answer = requests.get(settings.OIDC_ISSUER.rstrip("/") + DISCOVERY_PATH, timeout=TIMEOUT_SECONDS)
    answer.raise_for_status()
    described = dict(answer.json())
    if str(issuer := described.get("issuer")).rstrip("/") != settings.OIDC_ISSUER.rstrip("/"):
        raise ProviderFailed(f"The provider calls itself {_quoted(issuer)}, which is not what OIDC_ISSUER says.")
    names = (*_ENDPOINTS, "userinfo_endpoint") if described.get("userinfo_endpoint") else _ENDPOINTS
    for name in names:
        if not is_private_channel(str(described.get(name))):
            raise ProviderFailed(f"The provider's description has no https address as its {name}.")
    methods = described.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
    is_basic = "client_secret_basic" in methods
    return DjangoOAuth2App(
        DjangoIntegration(_NAME),
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=_escaped_secret() if is_basic else settings.OIDC_CLIENT_SECRET,
        client_kwargs={
            "scope": settings.OIDC_SCOPES,
            "code_challenge_method": "S256",
            "token_endpoint_auth_method": "client_secret_basic" if is_basic else "client_secret_post",
            "default_timeout": TIMEOUT_SECONDS,
        },
        issuer=issuer,
        id_token_signing_alg_values_supported=_ALGORITHMS,
        **{name: described[name] for name in names},
    )


def _escaped_secret() -> str:
    """OAuth 2 wants it so in the Authorization header, and Authlib puts it there as it is."""
    return quote(settings.OIDC_CLIENT_SECRET, safe="")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except requests.exceptions.SSLError:
        raise ProviderFailed("The provider's certificate is not one that this server trusts.") from None
    except requests.Timeout:
        raise ProviderFailed("The provider did not answer in time.") from None
    except requests.HTTPError as error:
        assert error.response is not None
        address, status = error.response.url.partition("?")[0], error.response.status_code
        raise ProviderFailed(f"The provider answered with the status {status} at {_quoted(address)}.") from None
    except JoseError as error:
        raise ProviderFailed(f"The provider's ID token is not valid: {_quoted(error)}") from None
    except AuthlibBaseError as error:
        advice = " Check OIDC_CLIENT_ID and OIDC_CLIENT_SECRET." if str(error.error).endswith("_client") else ""
        said = _quoted(error.error, error.description).rstrip(".")
        raise ProviderFailed(f"The provider refused this server's request: {said}.{advice}") from None
    except (ValueError, TypeError, KeyError, AttributeError):  # what the libraries raise for JSON of another shape
        raise ProviderFailed("The provider's answer is not OpenID Connect. Check OIDC_ISSUER.") from None
    except requests.RequestException:
        raise ProviderFailed("The provider cannot be reached.") from None


def _quoted(*parts: object) -> str:
    """A provider's own words, which may repeat what was sent to it."""
    text = ": ".join(str(part) for part in parts if part)
    for secret in (settings.OIDC_CLIENT_SECRET, _escaped_secret()):
        text = text.replace(secret, "[hidden]")
    return "".join(filter(str.isprintable, text[:_LONGEST_QUOTE]))
