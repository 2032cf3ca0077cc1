from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connections

from locations.command_line.base import ServiceCommand
from locations.errors import Refused
from macportal import environment
from macportal.backup.damaged import load_even_if_damaged
from macportal.backup.progress import Progress
from macportal.backup.source import snapshot
from macportal.backup.target import refuse_while_running

_OLD = "old"


class Command(ServiceCommand):
    help = "Copy the SQLite database into the one that DATABASE_URL now names. The old one stays as it is."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--from", dest="url", metavar="URL", default="", help="the old database, if not the one in MACPORTAL_DATA"
        )
        parser.add_argument("--replace", action="store_true", help="erase what the new database holds")

    def handle(self, url: str, replace: bool, **options: Any) -> None:
        given = environment.database("--from", url, settings.DATA_DIR)
        old = connections.configure_settings({DEFAULT_DB_ALIAS: given})[DEFAULT_DB_ALIAS]
        new = connections[DEFAULT_DB_ALIAS].settings_dict
        if _place(old) == _place(new):
            raise Refused(f"{old['NAME']} is the database in use. Set DATABASE_URL to the new one first.")
        if old["ENGINE"].endswith("sqlite3") and not Path(old["NAME"]).is_file():
            raise Refused(f"There is no database at {old['NAME']}. Name the old one with --from.")
        connections.settings[_OLD] = old
        refuse_while_running(_OLD)
        with snapshot(_OLD) as copy:
            progress = Progress(copy)
            kept = load_even_if_damaged(progress.copy, replace=replace)
        self.stdout.write(f"Copied {progress.rows:,} rows from {old['NAME']} to {new['NAME']}.")
        if kept:
            self.stdout.write(f"The database that was there is damaged, and is kept as {kept}.")


def _place(database: dict[str, Any]) -> object:
    if database["ENGINE"].endswith("sqlite3"):
        return Path(database["NAME"]).resolve()
    host = database["HOST"] if database["HOST"] not in ("", "localhost", "::1") else "127.0.0.1"
    return host, str(database["PORT"] or 5432), database["NAME"]
