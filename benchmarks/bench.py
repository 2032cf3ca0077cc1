"""What the scenarios share. Speeds drift, so what is compared takes turns, and ratios are medians."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from tqdm import tqdm

from benchmarks import traffic
from benchmarks.driver import Run, closed_loop
from benchmarks.servers import LOCATIONS, new_devices
from benchmarks.traffic import Script, Step, Visit
from tests.support import wire as w
from tests.support.servers import PostgresServer

WINDOW = 128


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = ""


@dataclass
class Bench:
    cluster: PostgresServer
    on_sqlite: bool  # for the scenarios that run on one database
    scale: float
    rounds: int

    def size(self, full: int) -> int:
        return max(round(full * self.scale), WINDOW)

    @property
    def database(self) -> PostgresServer | None:
        return None if self.on_sqlite else self.cluster

    def take_turns(self, title: str, **contenders: Callable[[], Run]) -> dict[str, list[Run]]:
        runs: dict[str, list[Run]] = {name: [] for name in contenders}
        for name in tqdm(list(contenders) * (self.rounds + 1), desc=title, leave=False):
            runs[name].append(contenders[name]())
        return {name: results[1:] for name, results in runs.items()}  # the first round warms up

    def visits(
        self, server: w.Server, script: Script = traffic.storm, window: int = WINDOW, at: int = LOCATIONS
    ) -> Run:
        count = self.size(min(4096, 200 * window))
        return closed_loop(server, [script(Visit(number, at)) for number in new_devices(count)], window)


def rate(runs: list[Run]) -> float:
    return median(run.rate for run in runs)


def percentile(runs: list[Run], percent: int) -> float:
    return median(run.percentile(percent) for run in runs)


def ratio(ours: list[Run], theirs: list[Run]) -> float:
    return median(one.rate / other.rate for one, other in zip(ours, theirs, strict=True))


def logins(count: float, locations: int = LOCATIONS) -> list[Step]:
    return [Visit(number, locations).login() for number in new_devices(round(count))]
