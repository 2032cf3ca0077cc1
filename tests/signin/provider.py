"""A real OpenID provider on loopback, whose answers a test can spoil."""

import threading

import flask
import oidc_provider_mock
import requests
from django.test import Client
from werkzeug.serving import make_server

START, CALLBACK = "/admin/login/sso/", "/admin/login/sso/callback/"
DISCOVERY, TOKEN, USERINFO = "/.well-known/openid-configuration", "/oauth2/token", "/userinfo"


class Provider:
    def __init__(self, certificate=None):
        self.spoilers = {}  # by path: from the JSON of the answer to what is sent in its place
        app = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
        app.after_request(self._spoil)
        without_debugger = app.wsgi_app.app
        self.server = make_server("127.0.0.1", 0, without_debugger, threaded=True, ssl_context=certificate)
        self.url = f"{'https://localhost' if certificate else 'http://127.0.0.1'}:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    def _spoil(self, answer):
        spoiler = self.spoilers.get(flask.request.path)
        return flask.make_response(spoiler(answer.get_json())) if spoiler else answer

    def stop(self):
        self.server.shutdown()
        self.server.server_close()

    def register(self, *sites, **options):
        """The settings of a new client."""
        wanted = {"redirect_uris": [site + CALLBACK for site in sites], **options}
        client = requests.post(f"{self.url}/oauth2/clients", json=wanted, timeout=30).json()
        return {
            "OIDC_ISSUER": self.url,
            "OIDC_CLIENT_ID": client["client_id"],
            "OIDC_CLIENT_SECRET": client["client_secret"],
        }

    def describe(self, subject, **claims):
        requests.put(f"{self.url}/users/{subject}", json=claims, timeout=30).raise_for_status()

    def way_back(self, client, form, **start):
        """Leave the console and fill in the provider's form. Return the address that it sends the browser to."""
        there = client.post(START, start)["Location"]
        return requests.post(there, form, allow_redirects=False, timeout=30).headers["Location"]

    def sign_on(self, subject, **claims):
        """A new browser, with the console's answer to its return as `answer`."""
        self.describe(subject, **claims)
        client = Client()
        client.answer = client.get(self.way_back(client, {"sub": subject}))
        return client
