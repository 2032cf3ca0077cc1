"""The measurements of disk and of sweeps, on PostgreSQL."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.bench import WINDOW, Bench, Figure, logins, percentile, rate
from benchmarks.driver import Run, closed_loop, open_loop
from benchmarks.servers import LOCATIONS, macportal, new_devices
from benchmarks.traffic import Visit
from tests.support import wire as w
from tests.support.installation import Installation, end
from tests.support.servers import query

_UPDATES_AN_HOUR = 12
_SECONDS = 4
_WAL_FILES = 120  # of 16 MB


def _size(installation: Installation, table: str = "") -> int:
    query(installation.environment["DATABASE_URL"], "VACUUM")
    size = f"pg_total_relation_size('locations_{table}')" if table else "pg_database_size(current_database())"
    return installation.rows(f"SELECT {size}")[0][0]


def disk(bench: Bench) -> Iterator[Figure]:
    """What the database grows by for a routine update, at one every five minutes."""
    with macportal(bench.cluster) as installation:
        visits = [Visit(number, LOCATIONS) for number in new_devices(bench.size(10_240))]
        closed_loop(installation.server, [[v.login(), v.quota(0), v.account(w.START)] for v in visits], WINDOW)
        sizes = []
        for _ in range(2):  # the first hour lets the tables reach their working size
            hour = [[visit.account(w.INTERIM, 1) for _ in range(_UPDATES_AN_HOUR)] for visit in visits]
            closed_loop(installation.server, hour, WINDOW)
            sizes.append(_size(installation))
            # An hour's rows take no more updates. This stands in for the clock, and checks what was charged.
            closed_loop(installation.server, [[visit.quota(0)] for visit in visits], WINDOW)
            sizes.append(_size(installation))
    yield Figure("disk for a routine update", (sizes[2] - sizes[1]) / (_UPDATES_AN_HOUR * len(visits)), "bytes")


@contextmanager
def _spare_wal_files(url: str) -> Iterator[None]:
    """Give a new cluster the recycled log files that one in service has, and no checkpoint while they last.

    Without them, all commits wait every second or two while PostgreSQL fills the next file with zeros. That alone
    would decide the p99, and whether a run meets it depends on the checkpoint before.
    """
    settings = {"min_wal_size": "2GB", "max_wal_size": "8GB", "checkpoint_timeout": "1h"}
    for name, value in settings.items():
        query(url, f"ALTER SYSTEM SET {name} = '{value}'")
    query(url, "SELECT pg_reload_conf()")
    for _ in range(_WAL_FILES):
        query(url, "SELECT txid_current(), pg_switch_wal()")  # it switches only after something was written
    query(url, "CHECKPOINT")
    try:
        yield
    finally:
        for name in settings:
            query(url, f"ALTER SYSTEM RESET {name}")
        query(url, "SELECT pg_reload_conf()")


def _beside_sweep(bench: Bench, installation: Installation, name: str, left: str, at: int) -> Iterator[Figure]:
    """Half load with and without the sweep, in turns. `left` is SQL for how many rows it has yet to do.

    Before and after would not do, since the machine's speed drifts. Autovacuum is off meanwhile: it raises the p99
    more than a sweep does, and falls on either side by chance.
    """
    server, title = installation.server, f"{name} sweep"
    for table in ("subscriber", "session", "decisionlog", "prunedsession"):
        query(installation.environment["DATABASE_URL"], f"ALTER TABLE locations_{table} SET (autovacuum_enabled = off)")
    peaks = [closed_loop(server, [[step] for step in logins(bench.size(10_000), at)], WINDOW) for _ in range(3)]
    half = rate(peaks) / 2
    query(installation.environment["DATABASE_URL"], "ANALYZE")
    swept = []

    def without() -> Run:
        os.sync()  # or what the sweep has just written would reach the disk in this run
        return open_loop(server, logins(half * _SECONDS, at), half)

    def during() -> Run:
        os.sync()
        steps, [(before,)] = logins(half * _SECONDS, at), installation.rows(left)
        sweep = installation.spawn("sweep", name)
        while installation.rows(left) == [(before,)] and sweep.poll() is None:
            time.sleep(0.5)
        began, [(before,)] = time.perf_counter(), installation.rows(left)
        run = open_loop(server, steps, half)
        if sweep.poll() is not None:
            raise SystemExit(f"The {title} ended too soon: use a larger --scale\n{installation.log.read_text()}")
        end(installation.processes.pop())
        swept.append((before - installation.rows(left)[0][0]) / (time.perf_counter() - began))
        return run

    with _spare_wal_files(installation.environment["DATABASE_URL"]):
        runs = bench.take_turns(title, without=without, during=during)
        [(written,)] = installation.rows("SELECT pg_current_wal_lsn() - redo_lsn FROM pg_control_checkpoint()")
    yield Figure(f"{title}: spare log files used", 100 * float(written) / (_WAL_FILES * 2**24), "%")
    yield Figure(f"{title}: half load", half, "logins/s")
    yield Figure(f"{title}: rows done meanwhile", sum(swept) / len(swept), "a second")
    yield Figure(f"{title}: unanswered meanwhile", sum(run.unanswered for run in runs["during"]))
    for what, results in (("p99", runs), ("p99 of a second", {when: _seconds(some) for when, some in runs.items()})):
        p99 = {when: percentile(some, 99) for when, some in results.items()}
        yield from (Figure(f"{title}: {what} {when} it", value, "ms") for when, value in p99.items())
        yield Figure(f"{title}: {what} during / without", p99["during"] / p99["without"])


def _seconds(runs: list[Run]) -> list[Run]:
    """Each second by itself. One stall of a shared disk decides a run's p99, but not that of most of its seconds."""
    return [
        run._replace(latencies=run.latencies[second * size : (second + 1) * size])
        for run in runs
        for size in [len(run.latencies) // _SECONDS]
        for second in range(_SECONDS)
    ]


def sweep(bench: Bench) -> Iterator[Figure]:
    """Logins while a million subscribers are refilled."""
    count = bench.size(1_000_000)
    locations = max(count // 100, 1)
    left = "SELECT count(*) FROM locations_subscriber WHERE cycle_start < now() - interval '1 day'"
    with macportal(bench.cluster, locations, f"subscribers({count})") as installation:
        yield from _beside_sweep(bench, installation, "reset", left, locations)


def retention(bench: Bench) -> Iterator[Figure]:
    """Logins while old decisions and then old sessions are deleted; and the log's size when its rows turn over."""
    decisions, sessions = bench.size(1_500_000), bench.size(100_000)
    for table, seed, left in (
        ("decisions", f"outdated({decisions}, 0)", "SELECT -min(id) FROM locations_decisionlog"),
        ("sessions", f"outdated(0, {sessions})", "SELECT count(*) FROM locations_session WHERE closed_at IS NOT NULL"),
    ):
        with macportal(bench.cluster, seed=seed) as installation:
            for figure in _beside_sweep(bench, installation, "retention", left, LOCATIONS):
                yield figure._replace(name=f"{table}, {figure.name}")
    yield _turnover(bench)


def _turnover(bench: Bench) -> Figure:
    """In each step a tenth of the log's rows are pruned, and as many added."""
    tenth, sizes = max(bench.size(20_000) // 10_000, 1) * 10_000, []
    with macportal(bench.cluster, seed=f"outdated({10 * tenth}, 0)") as installation:
        url = installation.environment["DATABASE_URL"]
        for step in range(1, 31):
            query(url, f"DELETE FROM locations_decisionlog WHERE id <= {step * tenth}")
            query(url, "VACUUM locations_decisionlog")
            copy = "at, mac, gateway_id, location_id, kind, outcome, reason, source, detail, session_id, throttled"
            amounts = "used_time, used_volume, charged_time, charged_volume"
            rows = f"SELECT {copy}, {amounts} FROM locations_decisionlog ORDER BY id LIMIT {tenth}"
            query(url, f"INSERT INTO locations_decisionlog ({copy}, {amounts}) {rows}")
            sizes.append(_size(installation, "decisionlog"))
    return Figure("the log's size after three turnovers / after one", sizes[29] / sizes[9])


SCENARIOS = (disk, sweep, retention)
