"""The mark of a database that is for testing, and the rows that the console may insert there.

The mark is an empty table. So only the owner can set it, every dump of the database has it, and it survives when a
newer dump of production is restored over the database.
"""

from typing import Any

import sqlalchemy as sa

from console.errors import Misconfigured
from console.settings import Settings

STAGING_MARK = "console_staging"
_IS_MARKED = {
    "postgresql": f"SELECT to_regclass('{STAGING_MARK}') IS NOT NULL",
    "sqlite": f"SELECT count(*) FROM sqlite_master WHERE name = '{STAGING_MARK}'",
}
# A test account needs rows in these tables. The values are for columns that the backend needs and the console doesn't.
# fmt: off
TEST_ACCOUNT_ROWS: dict[str, dict[str, Any]] = {
    "user_user": {}, "user_user_groups": {}, "user_serviceprovider": {}, "user_operator": {}, "user_farmer": {},
    "user_farmer_companies": {}, "user_farmer_cooling_units": {}, "storage_location": {},
    "storage_coolingunit_operators": {}, "operation_checkin": {}, "storage_produce": {},
    "user_company": {
        "currency": "INR", "digital_twin": False, "ML4_market": False, "ML4_quality": False, "ML4_farmers": False,
        "flag_opt_out_from_marketplace_filter": False,
    },
    "storage_coolingunit": {
        "metric": "CRATES", "sensor": False, "public": False, "editable_checkins": True, "time_pickup_to_customer": 1,
        "crate_length": 50, "crate_width": 30, "crate_height": 30, "crate_weight": 25, "capacity_in_number_crates": 100,
    },
    "storage_pricing": {"pricing_type": "FIXED", "fixed_rate": 10, "daily_rate": 0},
    "storage_coolingunitcrop": {"active": True},
    "operation_movement": {"used_for_checkin": False},
    "storage_crate": {
        "currency": "INR", "quality_dt": -1, "temperature_dt": 290.4, "price_per_crate_per_pricing_type": 0,
        "cmp_total_due_in_cooling_fees": 0, "cmp_total_in_cooling_fees": 0, "cmp_total_paid_in_cooling_fees": 0,
    },
    "operation_checkout": {
        "currency": "INR", "cmp_total_cooling_fees_amount": 0, "cmp_total_amount": 0, "discount_amount": 0,
    },
    "storage_cratepartialcheckout": {"percentage": 1, "weight_in_kg": 25, "cooling_fees": 0},
}
# fmt: on


def is_staging(connection: sa.Connection) -> bool:
    """Returns whether the database is marked as staging."""
    return bool(connection.exec_driver_sql(_IS_MARKED[connection.dialect.name]).scalar())


def mark_as_staging(connection: sa.Connection) -> None:
    connection.exec_driver_sql(f"CREATE TABLE IF NOT EXISTS {STAGING_MARK} (marked boolean)")


def refuse_staging_in_production(settings: Settings, is_marked: bool) -> None:
    if is_marked and settings.is_production:
        raise Misconfigured(
            "This database is marked as staging, but CONSOLE_ENVIRONMENT says that this console is production. "
            "Correct CONSOLE_DATABASE_URL or CONSOLE_ENVIRONMENT. If production was marked by mistake, "
            f"the tables' owner removes the mark with: DROP TABLE {STAGING_MARK}"
        )
