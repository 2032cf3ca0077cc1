"""Behind a proxy every request comes from the proxy's address, so one person's wrong passwords would lock out all."""

import ipaddress
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase

_Handler = Callable[[HttpRequest], HttpResponseBase]


def client_address(get_response: _Handler) -> _Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        if settings.PROXY_COUNT:
            # Each proxy appends its peer. What stands further left is the client's own claim.
            hops = request.headers.get("X-Forwarded-For", "").split(",")
            with suppress(IndexError, ValueError):
                address = ipaddress.ip_address(hops[-settings.PROXY_COUNT].strip().partition("%")[0])
                request.META["REMOTE_ADDR"] = str(address)
        return get_response(request)

    return middleware
