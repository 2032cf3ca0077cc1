from datetime import datetime
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, re_path
from django.views.decorators.csrf import csrf_exempt
from django.views.generic import RedirectView
from msgspec import json
from ninja import NinjaAPI, Schema, Swagger
from ninja.renderers import BaseRenderer

from locations.api import addresses, devices, packages, passes, personal_data, places, records, reports, vouchers
from locations.api.auth import Token, token_of
from locations.api.bodies import ShallowJson
from locations.api.errors import answers, failure, handle_errors


class LocalDocs(Swagger):
    """Ninja serves its own files only as an installed app, which would load it into every RADIUS worker."""

    def render_page(self, request: HttpRequest, api: NinjaAPI, **route: Any) -> HttpResponse:
        options = self.settings | {"url": self.get_openapi_url(api, route), "validatorUrl": None}
        return render(request, self.template, {"api": api, "swagger_settings": json.encode(options).decode()})


class ExactJson(BaseRenderer):
    """Django's encoder cuts times to milliseconds, so one that is passed back as a filter would be off."""

    media_type = "application/json"

    def render(self, request: HttpRequest, data: Any, *, response_status: int) -> bytes:
        return json.encode(data)


api = NinjaAPI(
    title="macportal",
    version="1",
    description="Make a token with `macportal token create`, and enter it under Authorize.",
    urls_namespace="api",
    docs=LocalDocs(),
    parser=ShallowJson(),
    renderer=ExactJson(),
    auth=Token(None),
)
handle_errors(api)
api.add_router("/devices", devices.router)
api.add_router("/devices", personal_data.router)
api.add_router("/packages", packages.router)
api.add_router("/locations", places.router)
api.add_router("", passes.router)
api.add_router("", records.router)
api.add_router("", addresses.router)
api.add_router("", reports.router)
api.add_router("", vouchers.router)


class Caller(Schema):
    user: str
    token: str
    expires_at: datetime | None
    roles: list[str]
    permissions: list[str]


@api.get("/me", response=answers(Caller), tags=["token"])
def get_caller(request: HttpRequest) -> Any:
    """Whose token this is, and what it may do."""
    token = token_of(request)
    ours = (name.partition(".")[2] for name in token.user.get_all_permissions() if name.startswith("locations."))
    return {
        "user": token.user.get_username(),
        "token": token.name,
        "expires_at": token.expires_at,
        "roles": sorted(token.user.groups.values_list("name", flat=True)),
        "permissions": sorted(ours),
    }


@csrf_exempt
def no_such_route(request: HttpRequest) -> HttpResponse:
    return failure(404, "There is no such route. /api/docs lists them; none ends in a slash.")


urlpatterns = [
    path("", RedirectView.as_view(pattern_name="api:openapi-view")),
    path("", api.urls),
    re_path("", no_such_route),
]
