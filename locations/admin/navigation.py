"""The sidebar, with only what the user may open."""

from typing import Any

from django.apps import apps
from django.contrib import admin
from django.http import HttpRequest
from django.urls import NoReverseMatch, reverse

from locations.admin.pages import may
from locations.admin.words import admin_url

_SITE = ("view_package", "view_location", "view_gateway")
# A model's list, or a page's name followed by the permissions that it takes.
_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "": [
        ("Dashboard", "monitoring", "admin:index"),
        ("Reports", "summarize", "admin:reports", "view_report"),
        ("What would happen?", "science", "admin:what_if", "view_subscriber", *_SITE),
    ],
    "Devices": [
        ("Subscribers", "smartphone", "locations.Subscriber"),
        ("Sessions", "wifi", "locations.Session"),
        ("Who had an address?", "person_search", "admin:whois", "look_up_address"),
        ("Passes", "badge", "locations.Pass"),
        ("Blocked MACs", "block", "locations.BlockedMac"),
    ],
    "Vouchers": [
        ("Voucher batches", "confirmation_number", "locations.VoucherBatch"),
        ("Check a voucher", "fact_check", "admin:check_voucher", "view_voucherbatch"),
    ],
    "Network": [
        ("Locations", "location_on", "locations.Location"),
        ("Unknown keys", "not_listed_location", "locations.UnknownKey"),
        ("Packages", "inventory_2", "locations.Package"),
        ("Gateways", "router", "locations.Gateway"),
        ("Replay a capture", "replay", "admin:replay", "change_gateway", "view_subscriber", *_SITE),
    ],
    "Records": [
        ("Decisions", "rule", "locations.DecisionLog"),
        ("Usage", "bar_chart", "locations.LocationUsage"),
        ("Disconnects", "link_off", "locations.Disconnect"),
        ("Staff actions", "support_agent", "locations.AuditRecord"),
        ("Changes", "history", "admin:changes", *_SITE),
    ],
    "Access": [
        ("Users", "person", "auth.User"),
        ("Groups", "group", "auth.Group"),
        ("Failed logins", "lock_clock", "axes.AccessAttempt"),
        ("API tokens", "key", "locations.ApiToken"),
        ("API docs", "api", "api:openapi-view", "view_subscriber"),
    ],
}


def _link(request: HttpRequest, target: str, *codenames: str) -> str | None:
    if ":" in target:
        try:
            return reverse(target) if may(request, *codenames) else None
        except NoReverseMatch:
            return None  # its app is not installed
    model = apps.get_model(target)
    allowed = admin.site.is_registered(model) and admin.site.get_model_admin(model).has_view_permission(request)
    return admin_url(model) if allowed else None


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    return [
        {
            "title": group,
            "items": [
                {"title": title, "icon": icon, "link": link}
                for title, icon, *target in entries
                if (link := _link(request, *target))
            ],
        }
        for group, entries in _GROUPS.items()
    ]
