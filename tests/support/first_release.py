"""Rows that are stored at the schema of the first release, and then migrated to today's."""

from contextlib import contextmanager

from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

FIRST_RELEASE = [("locations", "0003_subscriber_by_tail")]


def migrate(targets=None):
    executor = MigrationExecutor(connection)
    return executor.migrate(targets or executor.loader.graph.leaf_nodes()).apps


@contextmanager
def upgraded(blocker, store):
    """For a class's fixture, since the way down and up takes seconds. Each test's own changes are rolled back.

    `store` gets a function that creates a row from a model's name and values.
    """
    try:
        with blocker.unblock():
            old = migrate(FIRST_RELEASE)
            try:
                store(lambda model, **values: old.get_model("locations", model).objects.create(**values))
            finally:
                migrate()
        yield
    finally:
        with blocker.unblock():
            call_command("flush", interactive=False, verbosity=0)
