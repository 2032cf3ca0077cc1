import csv
import io

from django.core.management import call_command

from locations.models import Location, Package
from locations.services.passes import give_pass
from locations.services.redeeming import redeem
from locations.services.sweeps import run_sweep
from locations.services.vouchers import create_batch
from tests.operations.steps import online
from tests.support import wire as w
from tests.support.phone import CODE, load_site

HOUR, DAY = 3600, 86400
EVER = ("2000-01-01", "2100-12-31")


def location(code=CODE, package="Free 300", zone="", name=""):
    load_site(f'[[location]]\ncode = "{code}"\npackage = "{package}"\ntime_zone = "{zone}"\nname = "{name}"')


def package(name):
    load_site(f'[[package]]\nname = "{name}"\nservice = "WIFI"\ntime = "3h"\nvolume = "300 MiB"')


def visit(server, *where, seconds=60, octets=1000, **who):
    phone = online(server, *where, **who)
    phone.account(w.STOP, seconds, octets)
    phone.account(w.STOP, seconds, octets, access=True)
    return phone


def give(mac, name, seconds=HOUR, at=None, **more):
    where = at and Location.objects.get(code=at)
    give_pass(mac=mac, package=Package.objects.get(name=name), duration=seconds, location=where, actor="test", **more)


def use_voucher(mac, name):
    batch = create_batch(package=Package.objects.get(name=name), duration=HOUR, count=1, actor="test").batch
    redeem(code=batch.vouchers.get().code, mac=mac, location=Location.objects.get(code=CODE), actor="test")


def rows_of(text):
    rows = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    return [{name: int(cell) if cell.isdecimal() else cell for name, cell in row.items()} for row in rows]


def command(*arguments):
    call_command(*arguments, stdout=(out := io.StringIO()), stderr=io.StringIO())
    return rows_of(out.getvalue())


def report(since, until=None, by="location"):
    """After a sweep, by each row's first cell."""
    run_sweep("reports")
    rows = command("report", "--since", since, "--until", until or since, "--by", by)
    return {str(next(iter(row.values()))): row for row in rows}


def figures(names, *days, of=CODE, by="location"):
    row = report(*days or EVER, by=by)[of]
    return tuple(row[name] for name in names.split())


def total(names, *days):
    return figures(names, *days, of="All locations", by="total")
