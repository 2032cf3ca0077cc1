"""The `macportal` command: Django's, with one clear line in place of a traceback."""

import gc
import os
import sys
from importlib.metadata import PackageNotFoundError, version

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, execute_from_command_line
from django.db import DatabaseError

from locations.command_line.output import guard_standard_output
from locations.errors import describe_database_error

# After Django's list of some seventy commands, where it is still on the screen.
_WHERE_TO_START = "\nTo start everything, run `macportal serve`. To look around first, run `macportal serve --demo`."


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "macportal.settings")
    if sys.stdout is sys.__stdout__:
        guard_standard_output()
    try:
        try:
            _run()
        finally:
            sys.stdout.flush()
    except CommandError as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(f"CommandError: {error}")
    except ImproperlyConfigured as error:
        sys.exit(f"Bad setting: {error}")
    except DatabaseError as error:
        if "--traceback" in sys.argv:
            raise
        sys.exit(f"Database error: {describe_database_error(error)}")
    except BrokenPipeError:
        sys.exit(141)  # the reader left, as `head` does
    except KeyboardInterrupt:
        sys.exit(130)


def _run() -> None:
    if sys.argv[1:] in (["--version"], ["version"]):
        print(_version())
        return
    settings.INSTALLED_APPS  # noqa: B018 - Django would hide a bad setting behind "Unknown command"
    _load_apps()
    execute_from_command_line(["macportal", *sys.argv[1:]])
    if sys.argv[1:] in ([], ["help"], ["--help"], ["-h"]):
        print(_WHERE_TO_START)


def _load_apps() -> None:
    # What is loaded here lives to the end. Searching it for garbage, now and at the exit, slows short commands.
    gc.disable()
    django.setup()
    gc.freeze()
    gc.enable()


def _version() -> str:
    try:
        return f"macportal {version('macportal')}"
    except PackageNotFoundError:
        return "macportal, from a checkout"
