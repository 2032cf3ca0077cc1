"""The console. Importing a module registers its lists and pages."""

from locations.admin import (  # noqa: F401
    accounts,
    device,
    gateways,
    logs,
    packages,
    pass_actions,
    passes,
    personal_data,
    places,
    reports,
    sessions,
    subscribers,
    unknown_keys,
    vouchers,
    whois,
)
