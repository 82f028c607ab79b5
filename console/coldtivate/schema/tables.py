"""Coldtivate's tables, with only the columns that the console reads or writes.

Every column here is therefore a requirement that `doctor` checks. Only the demo creates them.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Boolean, Float, Text

from console.storage.sql import Id, UtcDateTime

metadata = sa.MetaData()


def _table(name: str, /, *, key: str | None = "id", unique: tuple[str, ...] = (), **columns: Any) -> sa.Table:
    """Defines a table. A column is given as its type, or as the name of the table that it refers to."""
    table = sa.Table(name, metadata)
    if key:
        table.append_column(sa.Column(key, Id, primary_key=True))
    for column, kind in columns.items():
        if isinstance(kind, str):
            reference = sa.ForeignKey(f"{kind}.id", deferrable=True, initially="DEFERRED", use_alter=True)
            table.append_column(sa.Column(column, Id, reference, index=True))
        else:
            table.append_column(sa.Column(column, kind, unique=column in unique))
    return table


user = _table(
    "user_user",
    unique=("username",),
    username=Text,
    password=Text,
    first_name=Text,
    last_name=Text,
    email=Text,
    phone=Text,
    gender=Text,
    language=Text,
    is_active=Boolean,
    is_staff=Boolean,
    is_superuser=Boolean,
    is_email_public=Boolean,
    is_phone_public=Boolean,
    date_joined=UtcDateTime,
    last_login=UtcDateTime,
)
company = _table(
    "user_company",
    unique=("name",),
    name=Text,
    country=Text,
    logo=Text,
    date_joined=UtcDateTime,
    bank_account_id="user_bankaccount",
)
employee = _table("user_serviceprovider", user_id="user_user", company_id="user_company")
operator = _table("user_operator", user_id="user_user", company_id="user_company")
farmer = _table(
    "user_farmer",
    unique=("user_code",),
    user_id="user_user",
    created_by_id="user_operator",
    birthday=UtcDateTime,
    parent_name=Text,
    country=Text,
    user_code=Text,
    smartphone=Boolean,
    is_unknown=Boolean,
    is_archived=Boolean,
    archived_at=UtcDateTime,
    archived_by_id="user_user",
)
farmer_company = _table("user_farmer_companies", farmer_id="user_farmer", company_id="user_company")
farmer_unit = _table(
    "user_farmer_cooling_units",
    farmer_id="user_farmer",
    coolingunit_id="storage_coolingunit",
)
user_group = _table("user_user_groups", user_id="user_user", group_id=Id)
user_permission = _table("user_user_user_permissions", user_id="user_user", permission_id=Id)
reset_code = _table("user_genericusercode", user_id="user_user", expiration_date=UtcDateTime)
invitation = _table(
    "user_invitationuser",
    phone=Text,
    code=Text,
    expiration_date=UtcDateTime,
    date_invitation_sent=UtcDateTime,
    sender_id="user_user",
)
invitation_unit = _table(
    "user_invitationuser_cooling_units",
    invitationuser_id="user_invitationuser",
    coolingunit_id="storage_coolingunit",
)
bank_account = _table("user_bankaccount", account_name=Text, account_number=Text, bank_name=Text)
token = _table(
    "token_blacklist_outstandingtoken",
    user_id="user_user",
    token=Text,
    created_at=UtcDateTime,
    expires_at=UtcDateTime,
)
survey = _table(
    "user_farmersurvey", farmer_id="user_farmer", date_filled_in=UtcDateTime, date_last_modified=UtcDateTime
)
survey_crop = _table(
    "user_farmersurveycommodity",
    farmer_survey_id="user_farmersurvey",
    date_filled_in=UtcDateTime,
    date_last_modified=UtcDateTime,
)
revoked_token = _table(
    "token_blacklist_blacklistedtoken",
    token_id="token_blacklist_outstandingtoken",
    blacklisted_at=UtcDateTime,
)

location = _table(
    "storage_location",
    company_id="user_company",
    name=Text,
    state=Text,
    city=Text,
    street=Text,
    street_number=sa.Integer,
    zip_code=Text,
    point=Text,
    deleted=Boolean,
)
unit = _table("storage_coolingunit", location_id="storage_location", name=Text, deleted=Boolean)
unit_operator = _table(
    "storage_coolingunit_operators",
    coolingunit_id="storage_coolingunit",
    user_id="user_user",
)
unit_crop = _table("storage_coolingunitcrop", cooling_unit_id="storage_coolingunit")
sensor = _table("storage_sensorintegration", cooling_unit_id="storage_coolingunit")

crop = _table("storage_crop", name=Text)
movement = _table("operation_movement", code=Text, date=UtcDateTime, order_id="marketplace_order")
checkin = _table(
    "operation_checkin",
    movement_id="operation_movement",
    owned_by_user_id="user_user",
    owned_on_behalf_of_company_id="user_company",
)
produce = _table(
    "storage_produce",
    checkin_id="operation_checkin",
    crop_id="storage_crop",
    additional_info=Text,
    picture=Text,
    cmp_checkout_completed=Boolean,
)
crate = _table(
    "storage_crate",
    produce_id="storage_produce",
    cooling_unit_id="storage_coolingunit",
    weight=Float,
    tag=Text,
)
checkout = _table("operation_checkout", movement_id="operation_movement", paid=Boolean)
crate_checkout = _table(
    "storage_cratepartialcheckout",
    checkout_id="operation_checkout",
    crate_id="storage_crate",
)
market_survey = _table("operation_marketsurvey", checkout_id="operation_checkout", date_filled_in=UtcDateTime)

order = _table(
    "marketplace_order",
    status=Text,
    created_at=UtcDateTime,
    status_changed_at=UtcDateTime,
    paid_at=UtcDateTime,
    created_by_user_id="user_user",
)
listing = _table(
    "marketplace_marketlistedcrate", crate_id="storage_crate", created_at=UtcDateTime, delisted_at=UtcDateTime
)
listing_price = _table("marketplace_marketlistedcrateprice", created_by_user_id="user_user", created_at=UtcDateTime)
coupon = _table(
    "marketplace_coupon",
    created_by_user_id="user_user",
    owned_by_user_id="user_user",
    owned_on_behalf_of_company_id="user_company",
    code=Text,
    created_at=UtcDateTime,
    revoked_at=UtcDateTime,
)
order_item = _table(
    "marketplace_ordercrateitem",
    order_id="marketplace_order",
    market_listed_crate_id="marketplace_marketlistedcrate",
    ordered_produce_weight=Float,
)
paystack = _table(
    "marketplace_paystackaccount",
    owned_by_user_id="user_user",
    owned_on_behalf_of_company_id="user_company",
    account_name=Text,
    account_number=Text,
    bank_code=Text,
    is_default_account=Boolean,
    paystack_subaccount_code=Text,
    created_by_user_id="user_user",
    created_at=UtcDateTime,
)
delivery_contact = _table(
    "marketplace_companydeliverycontact",
    company_id="user_company",
    delivery_company_name=Text,
    contact_name=Text,
    phone=Text,
    is_active=Boolean,
    created_by_user_id="user_user",
    created_at=UtcDateTime,
)

content_type = _table("django_content_type", app_label=Text, model=Text)
admin_log = _table(
    "django_admin_log",
    content_type_id="django_content_type",
    object_id=Text,
    object_repr=Text,
)

company_metrics = _table("company_metrics", key="company_id", comp_name=Text, comp_logo=Text)
unit_metrics = _table(
    "cooling_unit_metrics",
    company_id=Id,
    cooling_unit_id=Id,
    unit_name=Text,
    comp_name=Text,
    state=Text,
)
farmer_metrics = _table("farmer_metrics", farmer_id=Id, gender=Text)
impact_metrics = _table(
    "impact_metrics",
    key=None,
    company_id=Id,
    cooling_unit_id=Id,
    farmer_id=Id,
    first_name=Text,
    last_name=Text,
    unit_name=Text,
)

DASHBOARDS = frozenset(t.name for t in (company_metrics, unit_metrics, farmer_metrics, impact_metrics))
# The marketplace's migration 0014 adds this. The console works with and without it.
OPTIONAL_COLUMNS = frozenset([(delivery_contact.name, "is_active")])
# Only the demo reads this itself. On PostgreSQL, the function that `init` installs does.
READ_BY_FUNCTION = frozenset([(token.name, "token")])
ARCHIVE_COLUMNS = ("is_archived", "archived_at", "archived_by_id")
