"""The Celery app. Messages only say "run this sweep now", so losing the broker loses nothing."""

import os
import sys
from datetime import UTC, datetime
from typing import Any

import django
from celery import Celery, signals
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "macportal.settings")
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
django.setup()

from locations.services.sweeps import SWEEPS  # noqa: E402 - it needs the apps loaded

app = Celery("macportal", include=["locations.tasks"])
app.conf.update(
    broker_url=settings.REDIS_URL or f"redis+socket://{settings.DATA_DIR / 'broker.sock'}",
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    # Without these, a connection that hangs would stop every sweep for good.
    broker_transport_options={"socket_timeout": 5, "socket_connect_timeout": 5, "health_check_interval": 5},
    # Celery would close the database connection around every task. `locations.tasks` renews it when it is due.
    CELERY_DB_REUSE_MAX=sys.maxsize,
    task_default_queue="macportal",
    task_ignore_result=True,
    task_publish_retry=False,  # the next beat is a moment away
    # Sweeps wait on the database or on gateways, and a run of Disconnects may overlap the next few.
    worker_pool="threads",
    worker_concurrency=10,
    worker_enable_remote_control=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    beat_scheduler="celery.beat:Scheduler",  # in memory: nothing to store, and nothing to be corrupted
    beat_schedule={
        name: {
            "task": "sweep",
            "args": [name],
            "schedule": sweep.every,
            "options": {"expires": max(sweep.every, 5)},
            "last_run_at": datetime(2000, 1, 1, tzinfo=UTC),  # due at once, or frequent restarts would starve it
        }
        for name, sweep in SWEEPS.items()
    },
)


@signals.setup_logging.connect  # type: ignore[untyped-decorator]
def keep_django_logging(**_: Any) -> None:
    """With a receiver here, Celery leaves the logging set-up alone."""
