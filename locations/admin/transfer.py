"""Import and export buttons for the lists."""

from typing import Any

from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import ERROR_FLAG, PAGE_VAR
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.csrf import csrf_exempt
from unfold.admin import ModelAdmin
from unfold.decorators import action

from locations.admin.transfer_pages import ImportPages
from locations.transfer import exports, layouts
from locations.transfer.locations import import_locations
from locations.transfer.subscribers import import_subscribers


class _Export(ModelAdmin):  # type: ignore[misc]
    actions_list: tuple[str, ...] = ("export_list",)
    export_name: str

    def export_rows(self, query: QuerySet[Any]) -> exports.Rows:
        raise NotImplementedError

    def _url(self, page: str) -> str:
        return reverse(f"admin:{self.opts.app_label}_{self.opts.model_name}_{page}")

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        response = super().changelist_view(request, extra_context)
        filters = request.GET.copy()
        filters.pop(PAGE_VAR, None)
        for button in (getattr(response, "context_data", None) or {}).get("actions_list", ()):
            if filters and button.get("path") == self._url("export_list"):
                button["path"] += f"?{filters.urlencode()}"
        return response

    @action(description="Export", icon="download", url_path="export", permissions=["view"])  # type: ignore[untyped-decorator]
    def export_list(self, request: HttpRequest) -> HttpResponseBase:
        try:
            query = self.get_changelist_instance(request).queryset
        except IncorrectLookupParameters:
            return redirect(f"{self._url('changelist')}?{ERROR_FLAG}=1")
        name = f"{self.export_name}-{timezone.localtime():%Y%m%d-%H%M}.csv"
        return StreamingHttpResponse(
            exports.as_csv(self.export_rows(query), marked=True),
            content_type="text/csv; charset=utf-8",
            headers={"Content-Disposition": content_disposition_header(True, name)},
        )


class _Transfer(_Export):
    actions_list = ("import_file", "export_list")
    import_needs: tuple[str, ...]

    def import_pages(self) -> ImportPages:
        raise NotImplementedError

    # A method, as unfold's checks would look named permissions up in a database that may not be migrated yet.
    def has_import_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perms([f"locations.{codename}" for codename in self.import_needs])

    @csrf_exempt  # `ImportPages` checks the token, once it knows that the upload is small enough to read
    @action(description="Import", icon="upload", url_path="import", permissions=["import"])  # type: ignore[untyped-decorator]
    def import_file(self, request: HttpRequest) -> HttpResponse:
        return self.import_pages().answer(request)


class LocationTransfer(_Transfer):
    export_name = "locations"
    export_rows = staticmethod(exports.locations)
    import_needs = ("add_location", "change_location", "add_package", "change_package")

    def import_pages(self) -> ImportPages:
        return ImportPages(self, import_locations, layouts.LOCTOPACKAGE)


class SubscriberTransfer(_Transfer):
    export_name = "subscribers"
    import_needs = ("import_subscriber",)

    def export_rows(self, query: QuerySet[Any]) -> exports.Rows:
        return exports.subscribers(query, unseen_blocks=not query.query.where)

    def import_pages(self) -> ImportPages:
        warning = "The file's balances replace the stored ones. A pass that the file does not name keeps its balance."
        return ImportPages(self, import_subscribers, layouts.MACL2USERS, warning=warning)


class SessionExport(_Export):
    export_name = "sessions"
    export_rows = staticmethod(exports.sessions)


class UsageExport(_Export):
    export_name = "usage"
    export_rows = staticmethod(exports.usage)
