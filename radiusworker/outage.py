"""One log line when the database goes away, and one when it is back."""

import logging

from django.db import connection

from locations.errors import describe_database_error

logger = logging.getLogger(__name__)


class Outage:
    """Tracks each kind of work apart: on a full disk small writes may succeed while batches fail."""

    def __init__(self) -> None:
        self.failing: set[str] = set()

    def failed(self, work: str, error: Exception) -> None:
        connection.close()  # the next query connects afresh
        if not self.failing:
            logger.error("Not answering until the database works again: %s", describe_database_error(error))
        self.failing.add(work)

    def worked(self, work: str) -> None:
        if work in self.failing:
            self.failing.remove(work)
            if not self.failing:
                logger.info("The database works again")
