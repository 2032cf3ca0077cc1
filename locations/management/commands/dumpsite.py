from argparse import ArgumentParser
from typing import Any

from locations.management.base import ServiceCommand
from locations.management.output import add_output_option, write_text
from locations.services.site_file import write_site


class Command(ServiceCommand):
    help = "Write the packages, locations and gateways as a site file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--with-secrets", action="store_true", help="include gateways' secrets and passwords")
        add_output_option(parser)

    def handle(self, with_secrets: bool, **options: Any) -> None:
        write_text([write_site(secrets=with_secrets)], options)
