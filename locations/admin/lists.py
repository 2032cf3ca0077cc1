"""What every list shares: a toolbar, pages that count nothing, and an empty state."""

from typing import Any

from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import PAGE_VAR
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.text import capfirst
from unfold.admin import ModelAdmin
from unfold.views import ChangeList

from locations.admin.once import new_key
from locations.admin.pages import show
from locations.admin.words import NOTHING
from locations.services.finding import find_macs

_LAST_PAGE = 100_000


class UncountedList(ChangeList):  # type: ignore[misc]
    """Reads one row more than a page, to tell whether another follows."""

    _with_retired: QuerySet[Any] | None = None
    retired_count = 0

    def get_queryset(self, request: HttpRequest, exclude_parameters: Any = None) -> Any:
        rows = super().get_queryset(request, exclude_parameters)
        if self.model_admin.retired is None or self.query.strip() or request.GET.get("show"):
            return rows
        # An export is a copy of everything, and an action on ticked rows is for those, even if just disabled.
        is_list = getattr(request.resolver_match, "url_name", "").endswith("_changelist")
        is_for_ticked = request.method == "POST" and request.POST.get("select_across", "0") == "0"
        if is_for_ticked or not is_list:
            return rows
        self._with_retired = rows
        return rows.exclude(self.model_admin.retired)

    def _count(self) -> int:
        if self._with_retired is None:
            return int(self.queryset.count())
        counts = self._with_retired.aggregate(all=Count("pk"), retired=Count("pk", filter=self.model_admin.retired))
        self.retired_count, self.with_retired_url = (
            counts["retired"],
            self.get_query_string({"show": "all"}, [PAGE_VAR]),
        )
        return int(counts["all"] - counts["retired"])

    def get_results(self, request: HttpRequest) -> None:
        if not 1 <= self.page_num <= _LAST_PAGE:
            raise IncorrectLookupParameters
        length, counts = self.list_per_page, self.model_admin.counts_rows
        start = (self.page_num - 1) * length
        rows = self.model_admin.read_rows(self.queryset, start, start + length + 1)
        self.result_list, self.first_row, self.last_row = rows[:length], start + 1, start + len(rows[:length])
        self.result_count = self.full_result_count = self._count() if counts else len(self.result_list)
        self.previous_url = self.get_query_string({PAGE_VAR: self.page_num - 1}) if start else ""
        self.next_url = self.get_query_string({PAGE_VAR: self.page_num + 1}) if len(rows) > length else ""
        self.is_narrowed = bool(
            self.query or start or any(request.GET.get(name) for name in self.params if name != "o")
        )
        self.show_admin_actions, self.request_key = True, new_key()
        # The filters are in the toolbar, and not in unfold's drawer.
        self.has_filters = self.show_full_result_count = self.can_show_all = self.multi_page = False
        self.paginator = None


class ListAdmin(ModelAdmin):  # type: ignore[misc]
    change_list_template: Any = "console/list.html"
    empty_value_display = NOTHING
    list_per_page = 50
    list_fullwidth = True
    counts_rows = True
    when_empty = "Nothing here yet."
    # The rows that only a search, or a choice under Show, brings into the list.
    retired: Q | None = None

    def get_changelist(self, request: HttpRequest, **options: Any) -> type[UncountedList]:
        return UncountedList

    def read_rows(self, rows: QuerySet[Any], start: int, stop: int) -> list[Any]:
        joined = rows.query.select_related
        if isinstance(joined, dict):
            rows = rows.defer(*(f"{name}__portal_logo" for name in ("location", "default_location") if name in joined))
        return list(rows[start:stop])

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest) -> bool:
        # Django would take any field from the address, and `?secret__startswith=` would spell a secret out.
        return any(lookup == offered.parameter_name for offered in self.list_filter)


class RecordAdmin(ListAdmin):
    """A big table that only the services write to, newest first."""

    ordering: tuple[str, ...] = ("-pk",)
    sortable_by = ()
    list_display_links: tuple[str, ...] | None = None
    list_disable_select_all = True
    counts_rows = False
    search_fields: tuple[str, ...] = ("mac",)
    search_help_text = "MAC, last digits, IP or session id"

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_search_results(self, request: HttpRequest, rows: QuerySet[Any], text: str) -> tuple[QuerySet[Any], bool]:
        return (rows.filter(mac__in=find_macs(text)) if text.strip() else rows), False

    def facts(self, record: Any) -> dict[str, object]:
        """What the record's own page shows."""
        raise Http404

    def show_record(self, request: HttpRequest, record: Any) -> HttpResponse:
        return show(request, "facts", capfirst(str(record)), facts=self.facts(record), opts=self.opts, original=record)

    def change_view(self, request: HttpRequest, object_id: str, *_: Any, **__: Any) -> HttpResponse:
        if request.method == "POST":
            raise PermissionDenied
        return self.show_record(request, viewable(self, request, object_id))


def viewable(model_admin: ListAdmin, request: HttpRequest, object_id: str) -> Any:
    if not model_admin.has_view_permission(request):
        raise PermissionDenied
    if (found := model_admin.get_object(request, object_id)) is None:
        raise Http404
    return found
