import pytest
from axes.models import AccessAttempt
from django.test import Client

from tests.support.installation import ROOT, Installation

# What deploy/nginx/macportal.conf sends.
PROXIED = {"Host": "wifi.example.net", "X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.7"}


def test_check_deploy_is_clean_with_the_documented_settings(tmp_path):
    installation = Installation(tmp_path)
    check = ["check", "--deploy", "--fail-level", "WARNING"]
    documented = str(ROOT / "deploy" / "systemd" / "macportal.env")
    assert (
        installation.run(*check, MACPORTAL_ENV_FILE=documented) == "System check identified no issues (0 silenced).\n"
    )
    assert "security.W008" in installation.attempt(*check).stderr


def test_a_login_through_the_proxy_gets_secure_cookies(behind_tls, admin_user):
    browser = Client(enforce_csrf_checks=True, headers=PROXIED | {"Origin": "https://wifi.example.net"})
    csrf = browser.get("/admin/login/").cookies["csrftoken"]
    answer = browser.post(
        "/admin/login/", {"username": "admin", "password": "password", "csrfmiddlewaretoken": csrf.value}
    )
    assert (answer.status_code, csrf["secure"], answer.cookies["sessionid"]["secure"]) == (302, True, True)
    assert "max-age" in answer["Strict-Transport-Security"]


def test_plain_http_is_sent_to_the_public_address(behind_tls, client):
    assert client.get("/admin/", headers={"Host": "127.0.0.1:8000"})["Location"] == "https://wifi.example.net/admin/"
    assert client.get("/admin/", headers=PROXIED | {"Host": "other.example.net"}).status_code == 400


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [
        (0, "192.0.2.7", "127.0.0.1"),
        (1, "198.51.100.1, 192.0.2.7", "192.0.2.7"),
        (2, "198.51.100.1, 2001:db8::7, 192.0.2.9", "2001:db8::7"),
        (1, "not an address", "127.0.0.1"),
        (2, "192.0.2.7", "127.0.0.1"),
    ],
)
def test_a_wrong_password_counts_against_the_clients_own_address(db, client, settings, proxies, forwarded, address):
    settings.PROXY_COUNT = proxies
    client.post("/admin/login/", {"username": "admin", "password": "wrong"}, headers={"X-Forwarded-For": forwarded})
    assert AccessAttempt.objects.get().ip_address == address
