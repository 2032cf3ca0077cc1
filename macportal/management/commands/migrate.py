from typing import Any

from django.core.management.base import CommandError
from django.core.management.commands import migrate

from locations.database.encoding import require_utf8
from locations.database.limits import long_job
from locations.errors import Refused


class Command(migrate.Command):
    def handle(self, *args: Any, **options: Any) -> None:
        try:
            require_utf8(options["database"])
        except Refused as error:
            raise CommandError(str(error)) from None
        with long_job(options["database"]):
            super().handle(*args, **options)
