from typing import Any

from django.contrib import admin
from django.db.models.expressions import RawSQL

from benchmarks.yardstick.models import Account


def _filter(name: str, subquery: str) -> type:
    class Filter(admin.SimpleListFilter):  # type: ignore[misc]
        title = parameter_name = name

        def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
            return [("any", "Any")]

        def queryset(self, request: Any, queryset: Any) -> Any:
            parameters = [self.value()] * subquery.count("%s")
            return queryset.filter(id__in=RawSQL(subquery, parameters)) if self.value() else queryset

    return Filter


@admin.register(Account)
class AccountAdmin(admin.ModelAdmin):  # type: ignore[misc]
    search_fields = ("email", "first_name", "last_name", "phone")
    list_display = ("id", "first_name", "last_name", "phone", "email", "is_active")
    list_filter = (
        _filter("role", "SELECT user_id FROM user_operator"),
        _filter("status", "SELECT user_id FROM user_farmer WHERE is_archived"),
        _filter(
            "company",
            "SELECT user_id FROM user_farmer f JOIN user_farmer_companies ON farmer_id = f.id WHERE company_id = %s",
        ),
    )

    def get_queryset(self, request: Any) -> Any:
        return super().get_queryset(request).using("platform")
