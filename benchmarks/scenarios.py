"""The measurements of answering."""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from tqdm import tqdm

from benchmarks import housekeeping, traffic
from benchmarks.bench import WINDOW, Bench, Figure, logins, percentile, rate, ratio
from benchmarks.driver import Run, closed_loop, open_loop
from benchmarks.servers import LOCATIONS, cpu_seconds, freeradius, macportal, new_devices, resident_megabytes
from benchmarks.traffic import Step, Visit
from tests.support import wire as w

WINDOWS = (1, 4, 16, 64, 128)
POSTGRES, SQLITE, BASELINE = "macportal on PostgreSQL", "macportal on SQLite", "FreeRADIUS on PostgreSQL"


def compare(bench: Bench) -> Iterator[Figure]:
    """A boot storm at each number of requests in flight, and a steady mix, beside FreeRADIUS."""
    with ExitStack() as stack:
        servers = {
            POSTGRES: stack.enter_context(macportal(bench.cluster)).server,
            SQLITE: stack.enter_context(macportal(None)).server,
            BASELINE: stack.enter_context(freeradius(bench.cluster)),
        }
        for script, window in [*((traffic.storm, window) for window in reversed(WINDOWS)), (traffic.steady, WINDOW)]:
            title = f"{script.__name__}, {window} in flight"
            turns = {name: lambda s=at, k=script, n=window: bench.visits(s, k, n) for name, at in servers.items()}
            runs = bench.take_turns(title, **turns)
            for name, results in runs.items():
                yield Figure(f"{title}: {name}", rate(results), "requests/s")
                if window in (1, WINDOW):
                    yield from (Figure(f"{title}: {name}, p{p}", percentile(results, p), "ms") for p in (50, 99))
            yield Figure(f"{title}: rate on PostgreSQL / FreeRADIUS's", ratio(runs[POSTGRES], runs[BASELINE]))


def accounting(bench: Bench) -> Iterator[Figure]:
    """Starts, updates and Stops of open visits, against Access-Requests."""
    with macportal(bench.database) as installation:
        server = installation.server

        def account() -> Run:
            visits = [Visit(number, LOCATIONS) for number in new_devices(bench.size(4096))]
            closed_loop(server, [[visit.login(), visit.quota(0)] for visit in visits], WINDOW)
            statuses = ((w.START, 0), (w.INTERIM, 1), (w.INTERIM, 1), (w.INTERIM, 1), (w.STOP, 1))
            run = closed_loop(server, [[visit.account(*status) for status in statuses] for visit in visits], WINDOW)
            closed_loop(server, [[visit.quota(0)] for visit in visits], WINDOW)  # checks what was charged
            return run

        runs = bench.take_turns("accounting", accounting=account, access=lambda: bench.visits(server))
    yield Figure("accounting", rate(runs["accounting"]), "requests/s")
    yield Figure("accounting / Access-Requests", ratio(runs["accounting"], runs["access"]))


def cost(bench: Bench) -> Iterator[Figure]:
    """CPU time and disk for whole visits of new devices, on PostgreSQL."""
    with macportal(bench.cluster) as installation:
        parts = {"the worker": installation.processes[0].pid, "PostgreSQL": bench.cluster.pid}
        before = {name: cpu_seconds(pid) for name, pid in parts.items()}
        rounds = tqdm(range(2 * bench.rounds), desc="cost", leave=False)
        requests = sum(len(bench.visits(installation.server, traffic.steady).latencies) for _ in rounds)
        for name, pid in parts.items():
            yield Figure(f"CPU for a request: {name}", (cpu_seconds(pid) - before[name]) / requests * 1e6, "µs")
        for table in ("subscriber", "session", "decisionlog"):
            size = f"SELECT pg_total_relation_size('locations_{table}') / count(*) FROM locations_{table}"
            yield Figure(f"disk for a row, with its indexes: {table}", installation.rows(size)[0][0], "bytes")
        # HOT updates, which add no index entry.
        in_place = "SELECT relname, 100.0 * n_tup_hot_upd / n_tup_upd FROM pg_stat_user_tables WHERE n_tup_upd > 1000"
        for table, share in sorted(installation.rows(in_place)):
            yield Figure(f"updates made in place: {table.removeprefix('locations_')}", float(share), "%")


def access_lists(bench: Bench) -> Iterator[Figure]:
    """Devices without access lists, on a site where other locations have them and on one where none has."""
    with macportal(bench.database) as plain, macportal(bench.database) as mixed:
        mixed.load(traffic.SG1_SITE)
        runs = bench.take_turns(
            "access lists", mixed=lambda: bench.visits(mixed.server), plain=lambda: bench.visits(plain.server)
        )
    yield Figure("beside an SG-1 with access lists / without one", ratio(runs["mixed"], runs["plain"]))


def hotspot(bench: Bench) -> Iterator[Figure]:
    """Whole visits at a MikroTik hotspot, against those at a BNG."""
    with macportal(bench.database) as routers, macportal(bench.database) as bng:
        routers.load(traffic.MIKROTIK_SITE)
        runs = bench.take_turns(
            "hotspot",
            hotspot=lambda: bench.visits(routers.server, traffic.at_hotspot),
            bng=lambda: bench.visits(bng.server, traffic.steady),
        )
    yield Figure("hotspot", rate(runs["hotspot"]), "requests/s")
    yield Figure("hotspot / BNG", ratio(runs["hotspot"], runs["bng"]))


def hot_spots(bench: Bench) -> Iterator[Figure]:
    """All traffic at one location, and devices that each have 10,000 closed sessions."""
    history = bench.size(10_000)
    with macportal(bench.database, seed=f"closed_sessions({WINDOW}, {history})") as installation:
        server = installation.server
        runs = bench.take_turns(
            "one location", one=lambda: bench.visits(server, at=1), many=lambda: bench.visits(server)
        )
        yield Figure(f"one location / {LOCATIONS} locations", ratio(runs["one"], runs["many"]))

        def returning(numbers: list[int]) -> Callable[[], Run]:
            charged = iter(range(0, traffic.TIME // 60, 2))

            def script(visit: Visit) -> list[Step]:
                stop = visit.account(w.STOP, access=True)
                return [visit.login(), visit.quota(0), visit.quota(1), visit.quota(1), stop]

            def ten_visits_each() -> Run:
                befores = [next(charged) for _ in range(10)]
                steps = [[s for c in befores for s in script(Visit(n, LOCATIONS, charged=c))] for n in numbers]
                return closed_loop(server, steps, WINDOW)

            return ten_visits_each

        runs = bench.take_turns("history", old=returning(list(range(WINDOW))), new=returning(new_devices(WINDOW)))
        yield Figure(f"devices with {history:,} closed sessions / new devices", ratio(runs["old"], runs["new"]))


def growth(bench: Bench) -> Iterator[Figure]:
    """Known devices, picked at random, at a million subscribers and at a tenth of that."""
    full = bench.size(1_000_000)
    with ExitStack() as stack:
        turns = {}
        for count in tqdm((full // 10, full), desc="filling the databases", leave=False):
            locations = max(count // 100, 1)
            installation = stack.enter_context(macportal(bench.database, locations, f"subscribers({count})"))
            unused = random.Random(0).sample(range(count), count)

            def known(server: w.Server = installation.server, left: list[int] = unused, at: int = locations) -> Run:
                return closed_loop(
                    server, [traffic.storm(Visit(left.pop(), at)) for _ in range(bench.size(4096))], WINDOW
                )

            turns[f"{count:,} subscribers"] = known
        runs = bench.take_turns("growth", **turns)
        yield from (Figure(name, rate(results), "requests/s") for name, results in runs.items())
        yield Figure(" / ".join(reversed(runs)), ratio(*reversed(runs.values())))
        yield Figure(f"memory with {locations:,} locations", resident_megabytes(installation), "MB")


def memory(bench: Bench) -> Iterator[Figure]:
    """The largest worker process over 2,000,000 requests, all from new devices."""
    total, sizes = bench.size(2_000_000), []
    with macportal(bench.database) as installation, tqdm(total=total, desc="memory", leave=False) as progress:
        while progress.n < total:
            progress.update(len(bench.visits(installation.server).latencies))
            sizes.append(resident_megabytes(installation))
    for quarter in range(1, 5):
        yield Figure(f"memory after {total * quarter // 4:,} requests", sizes[len(sizes) * quarter // 4 - 1], "MB")
    yield Figure("memory at its highest", max(sizes), "MB")


def overload(bench: Bench) -> Iterator[Figure]:
    """Logins at three times the peak rate for ten seconds, with retransmissions; then half the peak rate."""
    with macportal(bench.database) as installation:
        server, calm = installation.server, []

        def peak() -> Run:
            return closed_loop(server, [[step] for step in logins(bench.size(30_000))], WINDOW)

        most = peak().rate

        def flood() -> Run:
            after = logins(most)
            run = open_loop(server, logins(3 * most * max(10 * bench.scale, 1)), 3 * most)
            calm.append(open_loop(server, after, most / 2))
            return run

        runs = bench.take_turns("overload", flood=flood, peak=peak)
        [(shed,)] = installation.rows("SELECT sum(value) FROM locations_counter WHERE label = 'overload'")
    yield Figure("overload: peak", rate(runs["peak"]), "logins/s")
    yield Figure("overload: answered in time / peak", ratio(runs["flood"], runs["peak"]))
    yield Figure("overload: packets shed and counted", float(shed or 0))
    yield Figure("overload: p99 at half load right after", percentile(calm, 99), "ms")
    yield Figure("overload: unanswered right after", sum(run.unanswered for run in calm))


_ALL = (compare, accounting, cost, access_lists, hotspot, hot_spots, growth, memory, overload, *housekeeping.SCENARIOS)
SCENARIOS = {scenario.__name__: scenario for scenario in _ALL}
