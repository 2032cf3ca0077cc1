from argparse import ArgumentParser
from datetime import date
from typing import Any, NoReturn

from django.core.management.base import CommandParser

from locations.command_line.base import ServiceCommand, command_line_actor
from locations.command_line.output import aligned
from locations.errors import Refused
from locations.models import VoucherBatch
from locations.models.voucher import UNUSED
from locations.policy.units import counted, doubt_about_duration, format_duration, parse_day, parse_duration
from locations.policy.voucher_codes import read_code, show_code
from locations.services import voucher_stock, voucher_terms, vouchers
from locations.services.actions import find_location
from locations.services.finding import whole_mac
from locations.services.passes import find_package
from locations.services.redeeming import find_voucher, redeem

# The messages of argparse that quote what was typed, which may be a code.
_UNQUOTED = {
    "unrecognized arguments": "unrecognized arguments. If a code has spaces, put it in quotes",
    "invalid choice": "begin with create, list, codes, revoke or redeem",
}


class Command(ServiceCommand):
    help = "Make, list and revoke batches of vouchers, or redeem one for a device."

    def create_parser(self, *arguments: Any, **options: Any) -> CommandParser:
        parser = super().create_parser(*arguments, **options)

        def error(message: str) -> NoReturn:
            unquoted = next((words for sign, words in _UNQUOTED.items() if sign in message), message)
            CommandParser.error(parser, unquoted)

        parser.error = error  # type: ignore[method-assign]
        return parser

    def add_arguments(self, parser: ArgumentParser) -> None:
        verbs = parser.add_subparsers(dest="verb", required=True)
        create = verbs.add_parser("create", help="make a batch and print its codes, one a line")
        create.add_argument("--package", metavar="NAME", required=True)
        create.add_argument("--for", metavar="DURATION", required=True, help="how long each pass lasts, like 24h")
        create.add_argument("--count", metavar="N", type=int, default=1)
        create.add_argument("--location", action="append", default=[], help="good only there; repeat it for more")
        create.add_argument("--last-day", metavar="YYYY-MM-DD", help="for redeeming, in the location's time zone")
        create.add_argument("--name", default="", help="it is printed on the cards")
        verbs.add_parser("list", help="show every batch, without its codes")
        codes = verbs.add_parser("codes", help="print a batch's unused codes again")
        codes.add_argument("batch", metavar="BATCH", help="its number")
        revoke = verbs.add_parser("revoke", help="revoke one voucher, or the unused ones of a batch")
        which = revoke.add_mutually_exclusive_group(required=True)
        which.add_argument("code", metavar="CODE", nargs="?")
        which.add_argument("--batch", metavar="BATCH", help="its number")
        use = verbs.add_parser("redeem", help="give a device the voucher's pass")
        use.add_argument("code", metavar="CODE")
        use.add_argument("mac", metavar="MAC")
        use.add_argument("--location", required=True, help="the code of the location where the device is")
        for verb in (create, codes, revoke, use):
            verb.add_argument("--reason", default="", help="why, for the audit record")

    def handle(self, verb: str, **options: Any) -> None:
        if verb == "list":
            self._list()
            return
        audit = {"actor": command_line_actor(), "reason": options["reason"]}
        if verb == "create":
            self._create(options, audit)
        elif verb == "codes":
            self._print_codes(_batch(options["batch"]), audit)
        elif verb == "redeem":
            self._redeem(options["code"], options["mac"], options["location"], audit)
        elif options["batch"] is not None:
            revoked = vouchers.revoke_batch(batch=(batch := _batch(options["batch"])), **audit)
            self.stdout.write(f"Revoked {counted(revoked, 'voucher')} of batch {batch.pk}.")
        else:
            voucher = find_voucher(options["code"])
            is_new = vouchers.revoke_voucher(voucher=voucher, **audit)
            self.stdout.write(f"{voucher} is revoked." if is_new else f"{voucher} was revoked already.")

    def _create(self, options: dict[str, Any], audit: dict[str, Any]) -> None:
        try:
            duration = parse_duration(options["for"])
        except ValueError as error:
            raise Refused(f"--for: {error}") from None
        package, locations = find_package(options["package"]), voucher_terms.find_locations(options["location"])
        batch = vouchers.create_batch(
            package=package,
            duration=duration,
            count=options["count"],
            name=options["name"],
            locations=locations,
            last_day=_day(options["last_day"]),
            **audit,
        ).batch
        # Before the codes, so that the batch can be found if they cannot be written.
        self.stderr.write(f"Made batch {batch.pk}. {voucher_terms.what_it_gives(package, duration)}", str)
        for doubt in filter(
            None, (doubt_about_duration(options["for"]), *voucher_terms.doubts_about(package, locations, duration))
        ):
            self.stderr.write(f"Note: {doubt}", self.style.WARNING)
        self._print_codes(batch, audit)

    def _print_codes(self, batch: VoucherBatch, audit: dict[str, Any]) -> None:
        unused = batch.vouchers.filter(UNUSED)
        for voucher in voucher_stock.show_codes(batch, how="command", only=unused, **audit):
            self.stdout.write(show_code(voucher.code))

    def _redeem(self, code: str, mac: str, place: str, audit: dict[str, Any]) -> None:
        # The usual refusals quote the value.
        if read_code(mac) and not whole_mac(mac):
            raise Refused("Give the voucher's code first, and then the device's MAC.")
        try:
            location = find_location(place)
        except Refused:
            if read_code(place):
                raise Refused("--location takes the location's code, and not the voucher's.") from None
            raise
        done = redeem(code=code, mac=mac, location=location, **audit)
        self.stdout.write(f"{done.record.mac} has a pass at {location}.")
        if done.unreachable:
            self.stderr.write("Note: its line cannot be dropped, so it must reconnect.", self.style.WARNING)

    def _list(self) -> None:
        batches = list(VoucherBatch.objects.select_related("package").order_by("pk"))
        tallies, places = voucher_stock.tallies(batches), voucher_stock.location_codes(batches)
        rows = [("BATCH", "NAME", "PACKAGE", "FOR", "GOOD AT", "LAST DAY", "USED", "LEFT", "REVOKED")]
        for batch in batches:
            tally, codes = tallies[batch.pk], places[batch.pk]
            where = counted(len(codes), "location") if codes[3:] else ",".join(codes) or "everywhere"
            terms = batch.package.name, format_duration(batch.duration), where, str(batch.last_day or "none")
            rows.append((str(batch.pk), batch.name, *terms, str(tally.used), str(tally.left), str(tally.revoked)))
        self.stdout.write(aligned(rows))


def _batch(number: str) -> VoucherBatch:
    if number.isdecimal() and len(number) < 19 and (batch := VoucherBatch.objects.filter(pk=int(number)).first()):
        return batch
    raise Refused("No batch has that number. `macportal voucher list` shows the numbers.")


def _day(text: str | None) -> date | None:
    try:
        return None if text is None else parse_day(text.strip())
    except ValueError as error:
        raise Refused(f"--last-day: {error}.") from None
