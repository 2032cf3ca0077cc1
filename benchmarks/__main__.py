"""The RADIUS benchmark, on a private PostgreSQL cluster with default settings. Every answer is checked."""

import argparse
import os
from pathlib import Path

from tqdm import tqdm

from benchmarks.bench import Bench
from benchmarks.plot import storm_plot
from benchmarks.scenarios import SCENARIOS
from tests.support.servers import PostgresServer
from tests.support.tools import find_program


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=f"default: {', '.join(SCENARIOS)}")
    parser.add_argument(
        "--sqlite",
        action="store_true",
        help="run on SQLite; `compare` runs on both, and `cost`, `disk`, `sweep` and `retention` on PostgreSQL",
    )
    parser.add_argument("--scale", type=float, default=1, help="a share of the full sizes, like 0.1 for a quick look")
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 8), metavar="1-7")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="write the plot of `compare` as SVG")
    options = parser.parse_args()
    names = options.names or list(SCENARIOS)
    if unknown := set(names) - SCENARIOS.keys():
        parser.error(f"unknown scenario {unknown.pop()!r}")
    if not 0.01 <= options.scale <= 10 or (options.plot and "compare" not in names):
        parser.error("--scale must be from 0.01 to 10, and --plot needs the scenario `compare`")
    if not find_program("initdb") or ("compare" in names and not find_program("freeradius")):
        parser.error("install the Debian packages postgresql, freeradius and freeradius-postgresql")

    print(f"{os.cpu_count()} cores, shared by the server, PostgreSQL and the load")
    cluster, figures = PostgresServer(), {}
    try:
        for name in names:
            for figure in SCENARIOS[name](Bench(cluster, options.sqlite, options.scale, options.rounds)):
                figures[figure.name] = figure.value
                tqdm.write(f"{figure.name:68} {figure.value:>12,.{2 if figure.value < 100 else 0}f} {figure.unit}")
    finally:
        cluster.remove()
    if options.plot:
        options.plot.write_text(storm_plot(figures))


if __name__ == "__main__":
    main()
