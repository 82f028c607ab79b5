from django.contrib import admin
from django.db.models.expressions import RawSQL

from benchmarks.yardstick.models import Account


def _filter(name, subquery):
    class Filter(admin.SimpleListFilter):
        title = parameter_name = name

        def lookups(self, request, model_admin):
            return [("any", "Any")]

        def queryset(self, request, queryset):
            parameters = [self.value()] * subquery.count("%s")
            return queryset.filter(id__in=RawSQL(subquery, parameters)) if self.value() else queryset

    return Filter


@admin.register(Account)
class AccountAdmin(admin.ModelAdmin):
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

    def get_queryset(self, request):
        return super().get_queryset(request).using("platform")
