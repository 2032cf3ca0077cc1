import signal
from argparse import ArgumentParser
from typing import Any

from locations.command_line.base import ServiceCommand
from locations.services.snapshot import current_site
from macportal import demo
from macportal.demo.live import LiveSite
from radiusworker.processes import STOP_SIGNALS
from radiusworker.simulator.run import open_link, pick_gateway


class Command(ServiceCommand):
    help = "Play the visitors of one sample gateway until stopped. `serve --demo` runs this."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--gateway", required=True, choices=list(demo.LOCATIONS_OF))

    def handle(self, gateway: str, **options: Any) -> None:
        site = current_site()
        client = pick_gateway(site, gateway, None)
        places = [place for place, served_by in demo.visited(site) if served_by.id == client.id]
        live = LiveSite(open_link(client, self.stderr.write), places)
        for stop in STOP_SIGNALS:
            signal.signal(stop, live.stop)
        live.run(None, speed=1)
