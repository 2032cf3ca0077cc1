"""The ready-made groups. The console and the API check the same permissions."""

from typing import Any

from django.apps.registry import Apps
from django.contrib.auth.models import Group, Permission

NOC, SUPPORT, VIEWER = "NOC", "Support", "Viewer"

_SITE = ("package", "location", "gateway")
_RECORDS = (
    *("subscriber", "blockedmac", "session", "locationusage", "report"),
    *("decisionlog", "unknownkey", "disconnect", "auditrecord", "pass", "voucherbatch"),
)
_VIEW = {f"view_{model}" for model in (*_SITE, *_RECORDS)}
_HELP_DEVICES = {f"{verb}_subscriber" for verb in ("reset", "topup", "block", "disconnect")} | {"give_pass"}
_EDIT_SITE = {f"{verb}_{model}" for verb in ("add", "change", "delete") for model in _SITE}
_PERSONAL_DATA = {"erase_subscriber", "download_subscriber", "look_up_address"}
_VOUCHERS = {f"{verb}_voucherbatch" for verb in ("add", "print", "revoke")}
_RUN_SITE = {"reset_location", "import_subscriber", "delete_unknownkey"}

# No role manages users or groups, so none can give itself more.
ROLES = {
    VIEWER: _VIEW,
    SUPPORT: _VIEW | _HELP_DEVICES,
    NOC: _VIEW | _HELP_DEVICES | _EDIT_SITE | _RUN_SITE | _PERSONAL_DATA | _VOUCHERS,
}


def create_roles(using: str, apps: Apps | None = None, **_: Any) -> None:
    """After each migration, give the groups what they lack. Permissions that an operator added stay."""
    if apps is not None and not {"auth", "locations"} <= apps.app_configs.keys():
        return
    ours = Permission.objects.using(using).filter(content_type__app_label="locations")
    for name, codenames in ROLES.items():
        group, _created = Group.objects.using(using).get_or_create(name=name)
        group.permissions.add(*ours.filter(codename__in=codenames))
