"""A page that says so, when a wait for the database reaches its limit."""

import logging

from django.db import Error, InterfaceError, InternalError, OperationalError
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from locations.errors import describe_database_error
from locations.portal import rendering

logger = logging.getLogger(__name__)

DATABASE_AWAY = (OperationalError, InterfaceError, InternalError)


def unavailable(error: Error) -> HttpResponse:
    logger.error("The console cannot use the database: %s", describe_database_error(error))
    return HttpResponse(render_to_string("503.html"), status=503)


class DatabaseUnavailable(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return unavailable(error) if isinstance(error, DATABASE_AWAY) else None


class PortalUnavailable(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, DATABASE_AWAY):
            return None
        logger.error("The visitor's page cannot use the database: %s", describe_database_error(error))
        return rendering.unavailable(request, 503)
