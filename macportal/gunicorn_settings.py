"""Gunicorn's settings. GUNICORN_CMD_ARGS overrides them."""

workers = 2
threads = 4
preload_app = True
graceful_timeout = 3
loglevel = "warning"
control_socket_disable = True  # it would be one file in the home folder for all installations
