"""A site file that sets every field, in the spelling that `dumpsite` writes."""

import io

from django.core.management import call_command

SECRET, PASSWORD = ' hush \\ "hush" ', "hush-password"
_DOT = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABAQAAAAA3bvkkAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="
LOGO = f"data:image/png;base64,{_DOT}"
FULL = r"""[[package]]
name = "Day pass"
service = "PASS"
reset_every = "midnight"

[[package]]
name = "Free 300"
service = "WIFI"
time = "1h 30m"
volume = "300 MiB"
reset_every = "24h"
fair_use = false
login_timeout = "10m"
idle_timeout = "45s"
max_grant = "50 MB"
next_service = "AFTER"
access_lists = { "video hd" = "1.5 GB" }
parallel_visits = false
download = "10 Mbit/s"
upload = "1.5 Mbit/s"
fair_use_download = "512 kbit/s"
fair_use_upload = "256 kbit/s"
reply = ["Filter-Id = guest", "Port-Limit = 1"]
fair_use_reply = ["Filter-Id = slow"]

[[location]]
code = "007"
name = "Café \"Nord\" # 1"
package = "Free 300"
keys = ["VLAN_102", "Gleis ß"]
time_zone = "Europe/Berlin"
hours = "Mon-Fri 08:00-18:00, Sat 22:00-02:00"
enabled = false
volume_cap = "500 GiB"
cap_reset = "7d"
voucher_only = true
portal_message = "Welcome!\nVouchers are sold at the \"Bar\"."
portal_link = "https://example.org/wifi?from=portal"
portal_logo = "LOGO"

[[location]]
code = "100"
package = "Day pass"

[[gateway]]
name = "bng"
address = "192.0.2.0/24"
secret = " hush \\ \"hush\" "
dialect = "huawei"
signature = "required"
password = "hush-password"
location_rules = [{ attribute = "NAS-Port-Id", pattern = ":(\\d{9})_" }, { attribute = "Agent-Remote-Id" }]
default_location = "100"
disconnect_port = 3799
previous_secret = "hush-before"
interim = "10m"
disconnect_by = ["User-Name", "Event-Timestamp"]
quota_counters = "per-grant"
kilobyte = 1000
portal_secret = "hush-uam"

[[gateway]]
name = "sg1"
address = "2001:db8::1"
secret = "hush-two"
dialect = "adc"
vendor_id = 32473
enabled = false
""".replace("LOGO", LOGO)


def dumpsite(*options):
    output = io.StringIO()
    call_command("dumpsite", *options, stdout=output)
    return output.getvalue()


def edited(*replacements, text=FULL):
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text
