"""The product's settings, kept away from any real installation. TEST_DATABASE_URL moves the tests to PostgreSQL."""

import atexit
import os
import shutil
import tempfile

_folder = tempfile.mkdtemp(prefix="macportal-tests-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
os.environ.update(
    MACPORTAL_DATA=_folder, DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""), REDIS_URL="", TIME_ZONE="UTC"
)

from macportal.settings import *  # noqa: E402, F403
from macportal.settings import DATABASES  # noqa: E402

# A file and not memory, so that the processes which tests start can share it.
_is_sqlite = DATABASES["default"]["ENGINE"].endswith("sqlite3")
DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3" if _is_sqlite else f"test_macportal_{os.getpid()}"}
WHITENOISE_AUTOREFRESH = True  # or each test client would first list all the static files
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
