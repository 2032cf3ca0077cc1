"""Gunicorn looks for code in the current folder first. The console must still be the one that was started."""

import os
import subprocess
import sys

from tests.support.installation import ROOT


def load_console(folder, installed_in, data):
    """As an installed `macportal web` does, whose own packages are on the path already."""
    gunicorn = [sys.executable, "-P", "-m", "gunicorn", f"--config={installed_in}/macportal/gunicorn_settings.py"]
    environment = os.environ | {"PYTHONPATH": str(installed_in), "MACPORTAL_DATA": str(data)}
    environment |= {"DJANGO_SETTINGS_MODULE": "macportal.settings"}
    command = [*gunicorn, "--check-config", "macportal.wsgi"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=90)


def package(folder, **modules):
    folder.mkdir()
    for name, code in {"__init__": "", **modules}.items():
        (folder / f"{name}.py").write_text(code)


def test_a_package_in_the_current_folder_is_not_taken_for_ours(tmp_path):
    package(tmp_path / "locations", __init__="raise SystemExit('the wrong one')")
    done = load_console(tmp_path, ROOT, tmp_path / "data")
    assert (done.returncode, done.stderr) == (0, "")


def test_an_older_installation_that_is_started_in_this_checkout_runs_its_own_code(tmp_path):
    package(tmp_path / "locations", __init__="print('its own')")
    wsgi = "import locations\napplication = print"
    package(tmp_path / "macportal", gunicorn_settings=f"pythonpath = {str(tmp_path)!r}", wsgi=wsgi)
    done = load_console(ROOT, tmp_path, tmp_path / "data")
    assert (done.returncode, done.stdout) == (0, "its own\n")
