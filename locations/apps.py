from django.apps import AppConfig
from django.db.models.signals import post_migrate


class LocationsConfig(AppConfig):
    name = "locations"
    verbose_name = "Wi-Fi"

    def ready(self) -> None:
        from locations.roles import create_roles

        post_migrate.connect(create_roles, sender=self)
