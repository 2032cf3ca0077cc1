import signal
from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.errors import Refused
from locations.policy.units import parse_duration
from locations.services.snapshot import current_site
from radiusworker.dialects import DIALECTS
from radiusworker.processes import STOP_SIGNALS
from radiusworker.simulator.run import Simulation, open_link, open_standby, pick_gateway, pick_places

MAX_VISITORS = 10_000
MAX_SPEED = 86_400


def _seconds(flag: str, text: str) -> int:
    try:
        return max(parse_duration(text), 1)
    except ValueError as error:
        raise Refused(f"{flag}: {error}") from None


def _moment(flag: str, text: str | None, duration: int | None) -> int | None:
    if text is None:
        return None
    after = _seconds(flag, text)
    if duration is not None and after >= duration:
        raise Refused(f"{flag} must be less than --duration, which is {duration}s.")
    return after


class Command(ServiceCommand):
    help = "Play a gateway with visitors against the running worker. Their use is charged like any other."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("-n", "--visitors", type=int, default=8, metavar="N", help="default: 8")
        parser.add_argument("--duration", default="15s", help="real time to run, or 'forever' (default: 15s)")
        parser.add_argument("--speed", type=int, default=120, help="simulated seconds in a real one (default: 120)")
        parser.add_argument("--gateway", metavar="NAME", help="default: the first with a loopback address")
        parser.add_argument("--dialect", choices=sorted(DIALECTS), help="play a gateway of this dialect")
        parser.add_argument("--location", action="append", default=[], metavar="CODE", help="repeatable")
        parser.add_argument("--seed", type=int, help="the same seed gives the same devices")
        parser.add_argument("--failover-after", metavar="TIME", help="real time until a standby takes the visits over")
        parser.add_argument("--standby-address", metavar="ADDRESS", help="the standby's source (default: the same)")
        parser.add_argument("--reboot-after", metavar="TIME", help="real time until a reboot with delayed packets")

    def handle(self, visitors: int, duration: str, speed: int, verbosity: int, **options: Any) -> None:
        if not (1 <= visitors <= MAX_VISITORS and 1 <= speed <= MAX_SPEED):
            raise Refused(f"--visitors must be from 1 to {MAX_VISITORS}, and --speed from 1 to {MAX_SPEED}.")
        seconds = None if duration == "forever" else _seconds("--duration", duration)
        failover = _moment("--failover-after", options["failover_after"], seconds)
        reboot = _moment("--reboot-after", options["reboot_after"], seconds)
        if options["standby_address"] is not None and failover is None:
            raise Refused("--standby-address goes with --failover-after only.")

        def say(line: str) -> None:
            if verbosity:
                self.stdout.write(line)
                self.stdout.flush()

        site = current_site()
        client = pick_gateway(site, options["gateway"], options["dialect"])
        places = pick_places(site, options["location"], client)
        simulation = Simulation(open_link(client, say), places, visitors, options["seed"], say)
        if failover is not None:
            simulation.plan_failover(failover, open_standby(site, simulation.link, options["standby_address"]))
        if reboot is not None:
            simulation.plan_reboot(reboot)
        for stop in STOP_SIGNALS:
            signal.signal(stop, simulation.stop)
        simulation.run(seconds, speed)
        say(simulation.summary())
