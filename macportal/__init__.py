"""The project: settings, routes, the Celery app, the `macportal` command and `serve`."""
