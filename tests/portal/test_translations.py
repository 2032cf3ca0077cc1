"""Each catalogue has every text of the page, and its compiled copy is in step. `make translations` mends both."""

import gettext
import os
import shutil
import subprocess
import sys
from pathlib import Path

import locations.portal
from tests.support.tools import need

PORTAL = Path(locations.portal.__file__).parent


def messages(path):
    with path.open("rb") as file:
        return {key: text for key, text in gettext.GNUTranslations(file)._catalog.items() if key}


def test_the_catalogues_are_complete_and_compiled(tmp_path):
    msgfmt, copy = need("msgfmt"), shutil.copytree(PORTAL, tmp_path / "portal")
    plain = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    subprocess.run([sys.executable, "-m", "django", "makemessages", "--all"], cwd=copy, env=plain, check=True)
    catalogues = list(copy.glob("locale/*/LC_MESSAGES/django.po"))
    assert catalogues
    for source in catalogues:
        command = [msgfmt, "--check-format", "--statistics", "-o", tmp_path / "fresh.mo", source]
        counts = subprocess.run(command, capture_output=True, text=True, check=True, env=plain | {"LC_ALL": "C"}).stderr
        assert "untranslated" not in counts and "fuzzy" not in counts and "#~" not in source.read_text(), source
        assert messages(tmp_path / "fresh.mo") == messages(source.with_suffix(".mo")), source
