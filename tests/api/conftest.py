import json

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from locations.services import tokens
from tests.support.phone import Phone


class Caller:
    """A program with a token. Like one, it has no CSRF cookie."""

    def __init__(self, user):
        self.user = user
        self.token, self.text = tokens.issue(user=user, name="Billing", by="test")

    def __call__(self, method, path, body=None, key=None):
        headers = {"Authorization": f"Bearer {self.text}"} if self.text else {}
        headers |= {"Idempotency-Key": key} if key else {}
        data = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        return Client(enforce_csrf_checks=True).generic(
            method, f"/api{path}", data, "application/json", headers=headers
        )

    def ok(self, *arguments, **options):
        answer = self(*arguments, **options)
        assert answer.status_code in (200, 201), answer.content
        return answer.json()

    def refused(self, status, *arguments, **options):
        answer = self(*arguments, **options)
        assert answer.status_code == status, answer.content
        return answer.json()["detail"]


@pytest.fixture
def caller(db):
    def make(role, name=None):
        user = User.objects.create_user(name or role.lower(), is_superuser=role == "superuser")
        user.groups.set(Group.objects.filter(name=role))
        return Caller(user)

    return make


@pytest.fixture
def api(caller, site):
    return caller("NOC")


@pytest.fixture
def phone(server):
    """A device that is online, and has used 100 s and 1,000 KB."""
    phone = Phone(server)
    phone.connect()
    phone.quota(100, 1000)
    return phone
