from django.apps import AppConfig
from django.db.models.signals import post_migrate


class LocationsConfig(AppConfig):
    name = "locations"
    verbose_name = "Wi-Fi"

    def ready(self) -> None:
        from locations.reports import devices, totals
        from locations.reports.addresses import settling
        from locations.roles import create_roles
        from locations.services import overview, resets, retention
        from locations.services.sweeps import SWEEPS, Sweep
        from locations.transfer.staging import finish_imports

        post_migrate.connect(create_roles, sender=self)
        retention.BEFORE_DELETING_SUBSCRIBERS.add(devices.count_held)
        SWEEPS["overview"] = Sweep(overview.refresh, overview.EVERY)
        SWEEPS["location_resets"] = Sweep(resets.run_pending, 5)
        SWEEPS["imports"] = Sweep(finish_imports, 2)
        SWEEPS["addresses"] = Sweep(settling.settle, settling.EVERY)
        SWEEPS["reports"] = Sweep(totals.update_totals, totals.EVERY)
