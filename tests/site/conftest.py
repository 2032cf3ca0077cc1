import io

import pytest
from django.core.management import call_command

from tests.api.conftest import api, caller  # noqa: F401
from tests.console.conftest import noc, staff  # noqa: F401


@pytest.fixture
def loadsite(db, tmp_path):
    """Run the command on a text or bytes, and return what it prints."""

    def run(content, *options):
        path, output = tmp_path / "site.toml", io.StringIO()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        call_command("loadsite", path, *options, stdout=output)
        return output.getvalue()

    return run
