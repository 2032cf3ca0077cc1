"""The standard site, which most tests begin with."""

from copy import copy

import time_machine
from django.apps import apps
from django.db import connection, transaction

from locations.models import Gateway, Package, SiteVersion
from tests.support.phone import load_site

_rows = {}


@transaction.atomic
def add_standard_site():
    """Load it once, and copy its rows after that, which takes a fifth of the time."""
    # The copies have the real time in them, and ids that PostgreSQL's sequences may give out again.
    can_copy = connection.vendor == "sqlite" and not time_machine.escape_hatch.is_travelling()
    if not can_copy or Package.objects.exists() or Gateway.objects.exists():
        load_site()
    elif _rows:
        for model, rows in _rows.items():
            model.objects.bulk_create(map(copy, rows))
        SiteVersion.bump()
    else:
        models = [model for model in apps.get_app_config("locations").get_models() if model is not SiteVersion]
        empty = [model for model in models if not model.objects.exists()]
        load_site()
        _rows.update({model: rows for model in empty if (rows := list(model.objects.defer(None)))})
