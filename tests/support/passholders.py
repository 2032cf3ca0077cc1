"""A better package beside the standard site, and ways to give it."""

from locations.models import Location, Package, Voucher
from locations.services import passes, redeeming, vouchers
from tests.support.phone import CODE, load_site

MAC = "a4:83:e7:12:ab:cd"
PAGE = f"/admin/device/{MAC}/"


def load_day_package():
    load_site('[[package]]\nname = "Day"\nservice = "FAST"\nvolume = "2 GB"\nreset_every = "24h"')
    return Package.objects.get(name="Day")


def vouchers_only():
    location = Location.objects.get(code=CODE)
    location.voucher_only = True
    location.save()


def give(name="Day", hours=2, mac=MAC, location=None):
    package = Package.objects.get(name=name)
    return passes.give_pass(mac=mac, package=package, duration=hours * 3600, actor="ops", location=location)


def make_batch(name="Day", count=1, **more):
    package = Package.objects.get(name=name)
    return vouchers.create_batch(package=package, duration=3600, count=count, actor="ops", name="Lobby", **more).batch


def redeem_one(mac=MAC):
    """Return the code."""
    code = Voucher.objects.get(batch=make_batch()).code
    redeeming.redeem(code=code, mac=mac, location=Location.objects.get(code=CODE), actor="ops")
    return code
