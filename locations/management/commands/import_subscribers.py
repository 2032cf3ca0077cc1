from locations.transfer.commands import ImportCommand
from locations.transfer.subscribers import import_subscribers


class Command(ImportCommand):
    help = "Set subscribers' balances from a MACL2USERS table or an export, all or nothing."
    run_import = staticmethod(import_subscribers)
