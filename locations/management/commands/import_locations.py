from locations.transfer.commands import ImportCommand
from locations.transfer.locations import import_locations


class Command(ImportCommand):
    help = "Create or update locations and their packages from a LOCTOPACKAGE table or an export, all or nothing."
    run_import = staticmethod(import_locations)
