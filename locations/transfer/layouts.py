"""The tables that can be imported. Exports write the same columns."""

from locations.transfer.headers import Layout


def _named_as_they_are(*fields: str) -> dict[str, str]:
    return {name: name for name in fields}


MACL2USERS = Layout(
    "MACL2USERS",
    {
        "mac": "USERNAME",
        "location": "LocId",
        "time_left": "TimeQuota",
        "volume_left": "VolumeQuota",
        "status": "STATUS",
        "last_login_at": "LASTLOGINTIME",
        "cycle_start": "LASTRSTTIME",
    },
    required=("mac", "location", "time_left", "volume_left", "cycle_start"),
    legacy=True,
    unused=("PKGID",),  # the location decides the package
)
SUBSCRIBERS = Layout(
    "an export of subscribers",
    _named_as_they_are(
        *("mac", "location", "time_left", "volume_left", "time_quota", "volume_quota", "access_lists", "cycle_start"),
        *("time_out_at", "volume_out_at", "created_at", "seen_at", "last_login_at", "last_outcome"),
        *("blocked", "block_reason", "blocked_by", "blocked_at"),
        *("pass_package", "pass_from", "pass_until", "pass_everywhere"),
    ),
    required=MACL2USERS.required,
)
LOCTOPACKAGE = Layout(
    "LOCTOPACKAGE",
    {
        "keys": "RemoteId",
        "code": "LocId",
        "service": "PkgId",
        "time": "TimeQuota",
        "volume": "VolumeQuota",
        "reset_every": "RstInterval",
        "hours": "Timespan",
        "volume_cap": "LocVolumeQuota",
        "cap_used": "LocVolumeQuotaCDR",
    },
    required=("code", "service", "time", "volume", "reset_every"),
    legacy=True,
    other_names={"reset_every": "QtaRstInterval"},
)
LOCATIONS = Layout(
    "an export of locations",
    _named_as_they_are(
        *("code", "name", "keys", "time_zone", "hours", "enabled", "volume_cap", "cap_reset", "cap_used"),
        *("cap_period_end", "package", "service", "time", "volume", "reset_every", "fair_use", "login_timeout"),
        *("idle_timeout", "max_grant", "next_service", "access_lists", "parallel_visits"),
        *("download", "upload", "fair_use_download", "fair_use_upload", "reply", "fair_use_reply"),
        *("voucher_only", "portal_message", "portal_link", "portal_logo"),
    ),
    required=("code", "package"),
)
