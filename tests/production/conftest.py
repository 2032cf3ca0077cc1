import os
import runpy
from unittest import mock

import pytest

from tests.support.installation import ROOT


@pytest.fixture
def read_settings(tmp_path, monkeypatch):
    """The product's settings as they would be in a new folder, with only these variables set."""
    monkeypatch.chdir(tmp_path)

    def read(**variables):
        with mock.patch.dict(os.environ, variables, clear=True):
            return runpy.run_path(str(ROOT / "macportal" / "settings.py"))

    return read


@pytest.fixture
def behind_tls(read_settings, settings):
    """Serve the test's requests with what PUBLIC_URL turns on."""
    plain, secure = read_settings(), read_settings(PUBLIC_URL="https://wifi.example.net")
    for name in filter(str.isupper, secure):
        if plain.get(name) != secure[name]:
            setattr(settings, name, secure[name])
