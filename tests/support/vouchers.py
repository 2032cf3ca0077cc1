"""Batches of vouchers for tests."""

import threading
from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from locations.errors import Refused
from locations.models import Package
from locations.policy.voucher_codes import show_code
from locations.services.vouchers import create_batch

MAC = "02:00:00:00:bb:01"


def make_batch(count=3, package="Free 300", duration=7200, **options):
    package = Package.objects.get(name=package)
    return create_batch(package=package, duration=duration, count=count, actor="test", **options).batch


def codes_of(batch):
    return [show_code(voucher.code) for voucher in batch.vouchers.order_by("pk")]


def at_once(*jobs):
    """Each job's result or refusal, from threads that start together and have a connection each."""
    start = threading.Barrier(len(jobs))

    def run(job):
        try:
            connection.ensure_connection()
            start.wait(30)
            return job()
        except Refused as error:
            return error
        finally:
            connection.close()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))
