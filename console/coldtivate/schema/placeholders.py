"""The values that the backend puts in deleted records. With the same ones, each side recognises the other's work."""

from typing import Any

import sqlalchemy as sa

FIRST_NAME = "User"
LAST_NAME = "Disable"
COMPANY_PREFIX = "Deleted company "
UNIT_NAME = "Deleted cooling unit"
LOCATION_LABEL = "Deleted location"
TOKEN_LABEL = "Token for User"
INVITATION_LABEL = "Deleted invitation"
# A replaced invitation code starts with this. The rest is random, or anyone could use it.
VOID_CODE = "void-"
# POINT(0 0) in SRID 4326, as PostGIS prints it. It reads and compares without a PostGIS function.
POINT = "0101000020E610000000000000000000000000000000000000"
# It has no type, so that PostgreSQL reads it as whatever the column is.
ORIGIN = sa.literal_column(f"'{POINT}'", sa.Text)
DEFAULT_OPERATOR = "Default Operator"


def company_name(company_id: sa.ColumnElement[Any]) -> sa.ColumnElement[str]:
    return sa.literal(COMPANY_PREFIX, sa.Text) + sa.cast(company_id, sa.Text)


def coupon_code(coupon_id: sa.ColumnElement[Any]) -> sa.ColumnElement[str]:
    return sa.literal(VOID_CODE, sa.Text) + sa.cast(coupon_id, sa.Text)


def is_closed(company: sa.FromClause) -> sa.ColumnElement[bool]:
    return company.c.name == company_name(company.c.id)


def is_anonymized(user: sa.FromClause) -> sa.ColumnElement[bool]:
    return sa.and_(~user.c.is_active, user.c.first_name == FIRST_NAME, user.c.last_name == LAST_NAME)


def looks_like_default_operator(user: sa.FromClause) -> sa.ColumnElement[bool]:
    return sa.and_(
        sa.func.trim(user.c.first_name + " " + user.c.last_name) == DEFAULT_OPERATOR,
        sa.func.coalesce(user.c.phone, "") == "",
        sa.func.coalesce(user.c.email, "") == "",
    )
