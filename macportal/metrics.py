"""Prometheus metrics, read from what the workers store. Any web process therefore gives the whole installation's."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import accumulate

from django.db import DatabaseError, InterfaceError
from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from locations.errors import describe_database_error
from locations.models import Counter, Disconnect, Gateway, Heartbeat, SweepRun
from locations.services import telemetry
from locations.services.growth import database_size
from locations.services.sweeps import SWEEPS

logger = logging.getLogger(__name__)

# A worker reports every second.
_ALIVE_FOR = timedelta(seconds=10)
# A counter's values by gateway and label.
_Totals = Mapping[tuple[str, str], int]


def live_workers() -> int:
    return Heartbeat.objects.filter(at__gte=timezone.now() - _ALIVE_FOR).count()


class DatabaseCollector(Collector):
    def collect(self) -> Iterable[Metric]:
        try:
            found = [*_packets(), *_gateways(), *_sweeps(), _size()]
        except (DatabaseError, InterfaceError) as error:
            logger.warning("Metrics cannot be read: %s", describe_database_error(error))
            found = []
        return [GaugeMetricFamily("macportal_database_up", "Whether the database answers.", int(bool(found))), *found]


def _packets() -> Iterator[Metric]:
    totals: defaultdict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    # One query, so that a histogram's buckets and its sum are from the same moment.
    for name, gateway, label, value in Counter.objects.values_list("name", "gateway", "label", "value"):
        totals[name][gateway, label] = value
    yield _counter("radius_requests", "Packets answered.", "outcome", totals[telemetry.REQUESTS])
    yield _counter("radius_drops", "Packets left without an answer.", "cause", totals[telemetry.DROPS])
    yield HistogramMetricFamily(
        "macportal_radius_latency_seconds",
        "From a packet's arrival to its answer.",
        _buckets(telemetry.LATENCY_BOUNDS, totals[telemetry.LATENCY_BUCKET]),
        sum(totals[telemetry.LATENCY_SUM].values()) / 1e6,
    )
    yield HistogramMetricFamily(
        "macportal_radius_batch_size",
        "Packets committed together.",
        _buckets(telemetry.BATCH_BOUNDS, totals[telemetry.BATCH_BUCKET]),
        sum(totals[telemetry.BATCH_SUM].values()),
    )
    yield GaugeMetricFamily("macportal_radius_workers", "Worker processes heard in the last 10 s.", live_workers())


def _counter(name: str, meaning: str, label: str, totals: _Totals) -> Metric:
    family = CounterMetricFamily(f"macportal_{name}", meaning, labels=["gateway", label])
    for labels, value in sorted(totals.items()):
        family.add_metric(labels, value)
    return family


def _buckets(bounds: Sequence[float], totals: _Totals) -> list[tuple[str, float]]:
    counts = accumulate(totals.get(("", str(bound)), 0) for bound in (*bounds, telemetry.NO_BOUND))
    return list(zip([*(str(float(bound)) for bound in bounds), "+Inf"], counts, strict=True))


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"macportal_{name}", meaning, labels=[label])
    for key, value in sorted(values.items()):
        family.add_metric([key], value)
    return family


def _age(moment: datetime | None) -> float:
    return max((timezone.now() - moment).total_seconds(), 0) if moment else math.inf


def _gateways() -> Iterator[Metric]:
    heard = dict(Gateway.objects.filter(enabled=True).values_list("name", "status__heard_at"))
    pending = Disconnect.objects.filter(status=Disconnect.Status.PENDING).values_list("gateway__name")
    backlog = list(pending.annotate(count=Count("pk"), oldest=Min("created_at")))
    none = dict.fromkeys(heard, 0.0)
    counts = none | {name: count for name, count, _ in backlog}
    waits = none | {name: _age(oldest) for name, _, oldest in backlog}
    silences = {name: _age(at) for name, at in heard.items()}
    yield _gauge("disconnects_pending", "Disconnect-Requests that have no result yet.", "gateway", counts)
    yield _gauge("disconnect_oldest_age_seconds", "How long the oldest of them has waited.", "gateway", waits)
    yield _gauge("gateway_silence_seconds", "Since the gateway was last heard; +Inf if never.", "gateway", silences)


def _sweeps() -> Iterator[Metric]:
    runs = {run.name: run for run in SweepRun.objects.filter(name__in=SWEEPS)}
    ages = {name: _age(runs[name].finished_at if name in runs else None) for name in SWEEPS}
    durations = {name: (run.finished_at - run.started_at).total_seconds() for name, run in runs.items()}
    intervals = {name: sweep.every for name, sweep in SWEEPS.items()}
    yield _gauge("sweep_age_seconds", "Since the sweep last finished; +Inf if never.", "sweep", ages)
    yield _gauge("sweep_duration_seconds", "How long its last run took.", "sweep", durations)
    yield _gauge("sweep_interval_seconds", "How often it is meant to run.", "sweep", intervals)


def _size() -> Metric:
    return GaugeMetricFamily("macportal_database_bytes", "The size of the database, with its indexes.", database_size())
