"""Health, readiness and metrics. Probes come by IP address over plain HTTP, so no other middleware sees them."""

import hmac
from collections.abc import Callable
from functools import cache

from django.conf import settings
from django.db import DatabaseError, InterfaceError, connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from prometheus_client.exposition import choose_encoder

from macportal import metrics

_Handler = Callable[[HttpRequest], HttpResponseBase]


def _plain(status: int, text: str, **headers: str) -> HttpResponse:
    return HttpResponse(f"{text}\n", "text/plain; charset=utf-8", status, headers=headers)


@cache
def _latest_migrations() -> set[tuple[str, str]]:
    return set(MigrationLoader(None).graph.leaf_nodes())


def _ready(request: HttpRequest) -> HttpResponse:
    if _latest_migrations() - MigrationRecorder(connection).applied_migrations().keys():
        return _plain(503, "The database is not up to date. Run `macportal migrate`.")
    return _plain(200, "ok")


def _radius_ready(request: HttpRequest) -> HttpResponse:
    return _plain(200, "ok") if metrics.live_workers() else _plain(503, "No RADIUS worker is running.")


def _metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        return _plain(404, "Metrics are off. Set METRICS_TOKEN to serve them.")
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(token.strip().encode(), settings.METRICS_TOKEN.encode()):
        return _plain(401, "Send METRICS_TOKEN as a bearer token.", **{"WWW-Authenticate": "Bearer"})
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return HttpResponse(encode(metrics.DatabaseCollector()), content_type)


_PROBES: dict[str, Callable[[HttpRequest], HttpResponse]] = {
    "/healthz": lambda request: _plain(200, "ok"),
    "/readyz": _ready,
    "/readyz/radius": _radius_ready,
    "/metrics": _metrics,
}


def answer_probes(get_response: _Handler) -> _Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        probe = _PROBES.get(request.path_info.removesuffix("/"))
        if probe is None:
            return get_response(request)
        try:
            response = probe(request)
        except (DatabaseError, InterfaceError):
            # Anyone may ask, so the cause, which names hosts, is left to the worker's log.
            response = _plain(503, "The database is not available.")
        response["Cache-Control"] = "no-store"
        return response

    return middleware
