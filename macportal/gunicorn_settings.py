"""Gunicorn's settings. GUNICORN_CMD_ARGS overrides them."""

from pathlib import Path

# Ahead of the current folder, which gunicorn adds and which may hold another `locations`.
pythonpath = str(Path(__file__).resolve().parents[1])
workers = 2
threads = 4
preload_app = True
graceful_timeout = 3
loglevel = "warning"
control_socket_disable = True  # it would be one file in the home folder for all installations
