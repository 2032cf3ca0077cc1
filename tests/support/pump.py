"""Drives a worker that lives in the test's own process and transaction."""

from locations.models import GatewayRestart


class Pump:
    """Each call serves a batch, and leaves things as a round of upkeep before and after it would."""

    def __init__(self, worker):
        self._worker, self._upkeep, self._places = worker, worker._upkeep, None

    def __call__(self, wait=0):
        self._upkeep._refresh()
        if self._worker.serve_waiting(wait) and not self._has_chores():
            # A whole round takes longer than the packet, and the rest of it would find nothing to do.
            self._upkeep._take_statistics()
            self._upkeep._store_statistics()
            self._upkeep._store_signers()
        else:
            self._worker.upkeep()

    def _has_chores(self):
        before, self._places = self._places, self._upkeep.known.site.places
        is_edited = before is not None and before is not self._places
        has_disabled = not all(place.enabled for place in self._places.values())
        return is_edited or has_disabled or GatewayRestart.objects.filter(pending=True).exists()
