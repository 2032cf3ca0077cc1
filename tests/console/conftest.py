import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from locations.roles import create_roles
from tests.console.pages import PASSWORD


@pytest.fixture
def staff(db):
    """Makes a user with a role, and returns a client that is logged in as that user."""

    def log_in(role):
        create_roles("default")  # a test that flushes the database takes the groups with it
        user = User.objects.create_user(role.lower(), password=PASSWORD, is_staff=True, is_superuser=role == "Admin")
        user.groups.set(Group.objects.filter(name=role))
        client = Client()
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")
        return client

    return log_in


@pytest.fixture
def noc(staff):
    return staff("NOC")


@pytest.fixture
def support(staff):
    return staff("Support")
