"""Gunicorn's settings. GUNICORN_CMD_ARGS overrides them."""

import sys
from pathlib import Path

pythonpath = str(Path(__file__).resolve().parents[1])
if __name__ == "__config__" and str(Path.cwd()) != pythonpath:
    # Gunicorn has put the current folder first, and that may hold another `locations`.
    sys.path.sort(key=lambda path: Path(path).resolve() == Path.cwd())
workers = 2
threads = 4
preload_app = True
graceful_timeout = 3
loglevel = "warning"
control_socket_disable = True  # it would be one file in the home folder for all installations
