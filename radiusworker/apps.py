from django.apps import AppConfig


class RadiusWorkerConfig(AppConfig):
    name = "radiusworker"
    verbose_name = "RADIUS"

    def ready(self) -> None:
        from locations import dialects
        from locations.services.sweeps import SWEEPS, Sweep
        from radiusworker.courier import deliver_due
        from radiusworker.dialects import DIALECTS

        dialects.registered.update(DIALECTS)
        SWEEPS["disconnects"] = Sweep(deliver_due, 1, overlaps=True)
