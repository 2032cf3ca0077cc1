from argparse import ArgumentParser
from typing import Any

from locations.errors import Refused
from locations.management.base import ServiceCommand, command_line_actor
from locations.policy.units import parse_duration
from locations.policy.voucher_codes import show_code
from locations.services.actions import find_location
from locations.services.passes import find_package
from locations.services.redeeming import redeem
from locations.services.vouchers import create_batch


class Command(ServiceCommand):
    help = "Make a batch of vouchers and print their codes, or redeem one for a device."

    def add_arguments(self, parser: ArgumentParser) -> None:
        verbs = parser.add_subparsers(dest="verb", required=True)
        create = verbs.add_parser("create", help="print the codes, one a line")
        create.add_argument("--package", metavar="NAME", required=True)
        create.add_argument("--for", metavar="DURATION", required=True, help="how long each pass lasts, like 24h")
        create.add_argument("--count", metavar="N", type=int, default=1)
        use = verbs.add_parser("redeem", help="give a device the voucher's pass")
        use.add_argument("code", metavar="CODE")
        use.add_argument("mac", metavar="MAC")
        use.add_argument("--location", metavar="CODE", required=True)

    def handle(self, verb: str, **options: Any) -> None:
        actor = command_line_actor()
        if verb == "redeem":
            location = find_location(options["location"])
            done = redeem(code=options["code"], mac=options["mac"], location=location, actor=actor)
            self.stdout.write(f"{done.record.mac} has a pass at {location}.")
            return
        try:
            duration = parse_duration(options["for"])
        except ValueError as error:
            raise Refused(f"--for: {error}") from None
        made = create_batch(
            package=find_package(options["package"]), duration=duration, count=options["count"], actor=actor
        )
        self.stdout.write("\n".join(map(show_code, made.batch.vouchers.order_by("pk").values_list("code", flat=True))))
