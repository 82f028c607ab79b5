"""The data map: every place that an erasure changes, and how.

Previews, erasures, their verification, grants, exports, QA checks and the docs all come from `PLACES`.
The columns that stay are in `kept_columns.py`. The functions named `_of_…` each build a path from rows to their owner.
"""

from dataclasses import replace

import sqlalchemy as sa

from console.coldtivate.personal_data.map_types import (
    NOW,
    Field,
    OwnerPath,
    Place,
    ScopeName,
    Treatment,
    blanked,
    by_policy,
    cleared,
    replaced,
)
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import Condition, Expression, dialect_function, in_subquery_first, random_hex

UNLINKED = Treatment.UNLINKED
_DELETED_COMPANY = "“Deleted company <id>”"
_is_random_hex = dialect_function(
    "is_random_hex",
    sa.Boolean(),
    postgresql="({0} ~ '^[0-9a-f]{{30}}$')",
    sqlite="(length({0}) = 30 AND {0} NOT GLOB '*[^0-9a-f]*')",
)


_phone_in = dialect_function(
    "phone_in", sa.Text(), postgresql="substring({0} from '[+][0-9]+')", sqlite="phone_in({0})"
)
_IS_NOT_FOR_A_COMPANY = t.checkin.c.owned_on_behalf_of_company_id.is_(None)
_CHECKED_IN = t.produce.c.checkin_id == t.checkin.c.id
_PRODUCE_FIELDS = (cleared(t.produce.c.additional_info, "Note"), cleared(t.produce.c.picture, "Picture"))


def _of_produce(scope: ScopeName, owner: Expression, *joins: Condition) -> OwnerPath:
    """Returns the path from produce to its owner. Those rows that need erasing are named, for `_copies_of_notes`."""
    path = OwnerPath(scope, owner, (_CHECKED_IN, *joins))
    rows = sa.select(owner.label("owner"), t.produce.c.id, t.produce.c.additional_info.label("note"))
    unerased = rows.where(path.in_scope, sa.or_(*(field.needs_erasing for field in _PRODUCE_FIELDS))).cte(
        f"produce_of_{scope}"
    )
    return replace(path, to_unerased_rows=OwnerPath(scope, unerased.c.owner, (t.produce.c.id == unerased.c.id,)))


_PRODUCE_OWNERS = (
    _of_produce("users", t.checkin.c.owned_by_user_id, _IS_NOT_FOR_A_COMPANY),
    _of_produce("companies", t.checkin.c.owned_on_behalf_of_company_id),
)


def _of_user(column: Expression, *joins: Condition) -> OwnerPath:
    return OwnerPath("users", column, joins)


def _of_profile(column: Expression) -> OwnerPath:
    return OwnerPath("users", t.farmer.c.user_id, (column == t.farmer.c.id,), OwnerPath("profiles", column))


def _of_company(column: Expression, *joins: Condition) -> OwnerPath:
    return OwnerPath("companies", column, joins)


def _of_unit(column: Expression, *joins: Condition) -> OwnerPath:
    joins = (column == t.unit.c.id, t.unit.c.location_id == t.location.c.id, *joins)
    return OwnerPath("companies", t.location.c.company_id, joins)


def _is_log_entry_about(app: str, model: str) -> tuple[Condition, ...]:
    """Returns the conditions that an entry in Django's admin history is about that model."""
    kind = t.content_type.c
    return t.admin_log.c.content_type_id == kind.id, kind.app_label == app, kind.model == model


def _in_admin_log(
    app: str, model: str, table: sa.Table, scope: ScopeName, owner: Expression, *joins: Condition
) -> OwnerPath:
    """Returns the path from an entry in the admin history, through the row that it is about, to that row's owner."""
    is_about_model = _is_log_entry_about(app, model)
    shortcut = None
    # The scope already lists the ids of users and profiles, so these two need no join.
    if table is t.user:
        shortcut = OwnerPath("users", t.admin_log.c.object_id, is_about_model)
    elif table is t.farmer:
        shortcut = OwnerPath("profiles", t.admin_log.c.object_id, is_about_model)
    is_about_row = t.admin_log.c.object_id == sa.cast(table.c.id, sa.Text)
    return OwnerPath(scope, owner, (*is_about_model, is_about_row, *joins), shortcut)


def _invitations_sent_by(role: sa.Table, other_role: sa.Table) -> OwnerPath:
    """Returns the path to invitations from a company's staff, unless the sender also works for another open company."""
    job, employer = other_role.alias(), t.company.alias()
    works_elsewhere = sa.exists().where(
        job.c.user_id == role.c.user_id,
        job.c.company_id != role.c.company_id,
        job.c.company_id == employer.c.id,
        ~placeholders.is_closed(employer),
    )
    return _of_company(role.c.company_id, t.invitation.c.sender_id == role.c.user_id, ~works_elsewhere)


def _copies_of_notes(seller: OwnerPath) -> OwnerPath:
    """Returns the path to copies of a seller's notes.

    Paying for an order copies the note onto new produce, which can be sold again. A recursive query follows the sales.
    """
    note = t.produce.c.additional_info
    assert seller.to_unerased_rows is not None
    unerased = seller.to_unerased_rows.owner.table.c
    own = sa.select(unerased.owner.label("seller"), unerased.id, unerased.note, sa.false().label("is_sold"))
    chain = own.where(unerased.note != "").cte(f"notes_of_{seller.scope}", recursive=True)
    bought, checkin = t.produce.alias(), t.checkin.alias()
    purchases = sa.select(checkin.c.id).where(
        t.crate.c.produce_id == chain.c.id,
        t.listing.c.crate_id == t.crate.c.id,
        t.order_item.c.market_listed_crate_id == t.listing.c.id,
        t.movement.c.order_id == t.order_item.c.order_id,
        checkin.c.movement_id == t.movement.c.id,
    )
    # The query goes on past a buyer who has changed their note, because the next buyer may have the older copy.
    # With a plain IN, one person's preview takes over 4 s among a million users, instead of 30 ms.
    resold = chain.join(bought, in_subquery_first(bought.c.checkin_id, purchases.correlate(chain).scalar_subquery()))
    chain = chain.union(sa.select(chain.c.seller, bought.c.id, chain.c.note, sa.true()).select_from(resold))
    return OwnerPath(
        seller.scope, chain.c.seller, (chain.c.is_sold, t.produce.c.id == chain.c.id, note == chain.c.note)
    )


def _admin_log_label_of(path: OwnerPath, app: str, model: str, table: sa.Table) -> OwnerPath:
    return _in_admin_log(app, model, table, path.scope, path.owner, *path.joins)


def _shared_with_an_open_company() -> Condition:
    other = t.company.alias()
    return sa.exists().where(
        other.c.bank_account_id == t.company.c.bank_account_id,
        other.c.id != t.company.c.id,
        ~placeholders.is_closed(other),
    )


def _company_name(column: Expression, label: str, company_id: Expression) -> Field:
    return replaced(column, label, placeholders.company_name(company_id), _DELETED_COMPANY)


# fmt: off
ACCOUNT = Place("account", "Accounts", t.user, (_of_user(t.user.c.id),), (
    *by_policy(
        replaced(t.user.c.first_name, "First name", placeholders.FIRST_NAME),
        replaced(t.user.c.last_name, "Last name", placeholders.LAST_NAME),
        cleared(t.user.c.phone, "Phone"),
        cleared(t.user.c.email, "Email"),
        cleared(t.user.c.gender, "Gender"),
        cleared(t.user.c.language, "Language"),
    ),
    cleared(t.user.c.last_login, "Last sign-in"),
    *by_policy(replaced(t.user.c.is_active, "Active", False)),
    replaced(t.user.c.is_phone_public, "Phone shown publicly", False),
    replaced(t.user.c.is_email_public, "Email shown publicly", False),
    Field(t.user.c.username, "Username", Treatment.REPLACED, "random",
          random_hex(t.user.c.id), ~_is_random_hex(t.user.c.username)),
    Field(t.user.c.password, "Password", Treatment.REPLACED, "unusable",
          sa.literal("!", sa.Text) + random_hex(t.user.c.id), ~t.user.c.password.like("!%"), secret=True),
))

PROFILE = Place("profile", "Cooling user profiles", t.farmer, (_of_user(t.farmer.c.user_id),), (
    *by_policy(cleared(t.farmer.c.user_code, "User code")),
    cleared(t.farmer.c.birthday, "Birthday"),
    blanked(t.farmer.c.parent_name, "Parent's name"),
    cleared(t.farmer.c.country, "Country"),
    replaced(t.farmer.c.smartphone, "Smartphone account", False),
))

# Only a sign-in with a password has such a row. The token that a refresh hands out has none, so it can't be revoked.
TOKENS = Place("tokens", "App sign-ins with a password", t.token, (
    _of_user(t.token.c.user_id),
), row_treatment=Treatment.REVOKED, changes_with_use=True)

PAYOUT_ACCOUNTS = Place("payout_accounts", "Paystack payout accounts", t.paystack, (
    _of_user(t.paystack.c.owned_by_user_id, t.paystack.c.owned_on_behalf_of_company_id.is_(None)),
    _of_company(t.paystack.c.owned_on_behalf_of_company_id),
), (
    blanked(t.paystack.c.account_name, "Account name"),
    blanked(t.paystack.c.account_number, "Account number"),
    blanked(t.paystack.c.bank_code, "Bank code"),
    replaced(t.paystack.c.is_default_account, "Default account", False),
))

PRODUCE = Place("produce_notes", "Notes and pictures on produce", t.produce, _PRODUCE_OWNERS, _PRODUCE_FIELDS)

COMPANY = Place("company", "Companies", t.company, (_of_company(t.company.c.id),), (
    *by_policy(_company_name(t.company.c.name, "Name", t.company.c.id)),
    cleared(t.company.c.logo, "Logo"),
))

_COMPANY_INVITATIONS = (
    _invitations_sent_by(t.employee, t.operator),
    _invitations_sent_by(t.operator, t.employee),
    _of_unit(t.invitation_unit.c.coolingunit_id, t.invitation_unit.c.invitationuser_id == t.invitation.c.id),
)
_INVITATIONS = (OwnerPath("phones", t.invitation.c.phone), *_COMPANY_INVITATIONS)
_EXPIRY = Field(t.invitation.c.expiration_date, "Expiry", Treatment.REPLACED, "now, if still open",
                sa.case((t.invitation.c.expiration_date > NOW, NOW), else_=t.invitation.c.expiration_date),
                t.invitation.c.expiration_date > NOW)

# Signing up as an employee checks neither the expiry nor whether the sender is active, so the code must change.
# The backend lists open invitations with their codes, so the invitation must expire as well.
INVITATION_CODES = Place("invitation_codes", "Codes of the invitations that they sent", t.invitation, (
    _of_user(t.invitation.c.sender_id), *_COMPANY_INVITATIONS,
), (
    Field(t.invitation.c.code, "Code", Treatment.REPLACED, "random",
          sa.literal(placeholders.VOID_CODE, sa.Text) + random_hex(t.invitation.c.id),
          ~sa.func.coalesce(t.invitation.c.code, "").like(f"{placeholders.VOID_CODE}%"), secret=True),
    _EXPIRY,
), is_personal=False)

COUPONS = Place("coupons", "Coupons", t.coupon, (
    _of_user(t.coupon.c.owned_by_user_id, t.coupon.c.owned_on_behalf_of_company_id.is_(None)),
    _of_company(t.coupon.c.owned_on_behalf_of_company_id),
), (
    replaced(t.coupon.c.code, "Code", placeholders.coupon_code(t.coupon.c.id), f"“{placeholders.VOID_CODE}<id>”"),
    Field(t.coupon.c.revoked_at, "Revoked", Treatment.REPLACED, "now, if still valid",
          sa.func.coalesce(t.coupon.c.revoked_at, NOW), t.coupon.c.revoked_at.is_(None)),
), is_personal=False)

PLACES: tuple[Place, ...] = (
    ACCOUNT,
    PROFILE,
    Place("company_links", "Cooling users' links to companies", t.farmer_company, (
        _of_profile(t.farmer_company.c.farmer_id), _of_company(t.farmer_company.c.company_id),
    ), row_treatment=UNLINKED, links_in_policy=True),
    Place("unit_links", "Cooling users' links to units", t.farmer_unit, (
        _of_profile(t.farmer_unit.c.farmer_id), _of_unit(t.farmer_unit.c.coolingunit_id),
    ), row_treatment=UNLINKED, links_in_policy=True),
    Place("unit_assignments", "Operators' assignments to units", t.unit_operator, (
        _of_user(t.unit_operator.c.user_id), _of_unit(t.unit_operator.c.coolingunit_id),
    ), row_treatment=UNLINKED, links_in_policy=True),
    Place("groups", "Group memberships", t.user_group, (_of_user(t.user_group.c.user_id),), row_treatment=UNLINKED),
    Place("permissions", "Permissions", t.user_permission, (
        _of_user(t.user_permission.c.user_id),
    ), row_treatment=UNLINKED),
    Place("reset_codes", "Password reset codes", t.reset_code, (
        _of_user(t.reset_code.c.user_id),
    ), row_treatment=UNLINKED, changes_with_use=True),
    TOKENS,
    Place("invitations", "Invitations", t.invitation, _INVITATIONS, (
        blanked(t.invitation.c.phone, "Phone"),
        _EXPIRY,
    )),
    PAYOUT_ACCOUNTS,
    COUPONS,
    PRODUCE,
    Place("note_copies", "Copies of those notes on buyers' produce", t.produce,
          tuple(map(_copies_of_notes, _PRODUCE_OWNERS)),
          (cleared(t.produce.c.additional_info, "Note"),), lookup_key_is_erased=True),
    Place("admin_log_people", "Names in Coldtivate's admin history", t.admin_log, (
        _in_admin_log("user", "user", t.user, "users", t.user.c.id),
        _in_admin_log("user", "farmer", t.farmer, "users", t.farmer.c.user_id),
        _in_admin_log("user", "operator", t.operator, "users", t.operator.c.user_id),
        _in_admin_log("user", "serviceprovider", t.employee, "users", t.employee.c.user_id),
    ), (replaced(t.admin_log.c.object_repr, "Name", placeholders.FIRST_NAME),)),
    Place("admin_log_tokens", "Names in the admin history of sign-ins", t.admin_log, (
        _in_admin_log("token_blacklist", "outstandingtoken", t.token, "users", t.token.c.user_id),
        _in_admin_log("token_blacklist", "blacklistedtoken", t.revoked_token, "users", t.token.c.user_id,
                t.revoked_token.c.token_id == t.token.c.id),
    ), (replaced(t.admin_log.c.object_repr, "Label", placeholders.TOKEN_LABEL),)),
    Place("admin_log_invitations", "Phones in the admin history of invitations", t.admin_log, (
        # By the label itself, because the invitation may have been deleted.
        OwnerPath("phones", _phone_in(t.admin_log.c.object_repr), _is_log_entry_about("user", "invitationuser")),
        *(_admin_log_label_of(path, "user", "invitationuser", t.invitation) for path in _INVITATIONS),
    ), (replaced(t.admin_log.c.object_repr, "Label", placeholders.INVITATION_LABEL),), lookup_key_is_erased=True),
    Place("impact_names", "Names in the impact dashboard", t.impact_metrics, (
        _of_profile(t.impact_metrics.c.farmer_id),
    ), (
        replaced(t.impact_metrics.c.first_name, "First name", placeholders.FIRST_NAME),
        replaced(t.impact_metrics.c.last_name, "Last name", placeholders.LAST_NAME),
    )),
    Place("dashboard_gender", "Gender in the cooling user dashboard", t.farmer_metrics, (
        _of_profile(t.farmer_metrics.c.farmer_id),
    ), (replaced(t.farmer_metrics.c.gender, "Gender", "ot", "other"),)),

    COMPANY,
    Place("units", "Cooling units", t.unit, (
        _of_company(t.location.c.company_id, t.unit.c.location_id == t.location.c.id),
    ), by_policy(
        replaced(t.unit.c.name, "Name", placeholders.UNIT_NAME),
        replaced(t.unit.c.deleted, "Deleted", True),
    )),
    Place("locations", "Locations", t.location, (_of_company(t.location.c.company_id),), by_policy(
        cleared(t.location.c.name, "Name"),
        blanked(t.location.c.street, "Street"),
        cleared(t.location.c.street_number, "Street number"),
        blanked(t.location.c.city, "City"),
        blanked(t.location.c.state, "State"),
        blanked(t.location.c.zip_code, "Postcode"),
        Field(t.location.c.point, "Map position", Treatment.REPLACED, "0, 0",
              placeholders.ORIGIN, sa.cast(t.location.c.point, sa.Text) != placeholders.POINT),
        replaced(t.location.c.deleted, "Deleted", True),
    )),
    Place("bank_account", "Bank accounts that no open company shares", t.bank_account, (
        _of_company(t.company.c.id, t.company.c.bank_account_id == t.bank_account.c.id,
                    ~_shared_with_an_open_company()),
    ), (
        blanked(t.bank_account.c.account_name, "Account name"),
        blanked(t.bank_account.c.account_number, "Account number"),
        blanked(t.bank_account.c.bank_name, "Bank"),
    )),
    Place("delivery_contacts", "Delivery contacts", t.delivery_contact, (
        _of_company(t.delivery_contact.c.company_id),
    ), (
        blanked(t.delivery_contact.c.delivery_company_name, "Delivery company"),
        blanked(t.delivery_contact.c.contact_name, "Contact"),
        blanked(t.delivery_contact.c.phone, "Phone"),
    )),
    Place("contacts_shown", "Delivery contacts shown to buyers", t.delivery_contact, (
        _of_company(t.delivery_contact.c.company_id),
    ), (replaced(t.delivery_contact.c.is_active, "Active", False),)),
    INVITATION_CODES,
    Place("sensors", "Sensor credentials", t.sensor, (_of_unit(t.sensor.c.cooling_unit_id),), row_treatment=UNLINKED),
    Place("admin_log_company", "Company name in the admin history", t.admin_log, (
        _in_admin_log("user", "company", t.company, "companies", t.company.c.id),
    ), (_company_name(t.admin_log.c.object_repr, "Name", t.admin_log.c.object_id),)),
    Place("admin_log_units", "Unit names in the admin history", t.admin_log, (
        _in_admin_log("storage", "coolingunit", t.unit, "companies", t.location.c.company_id,
                t.unit.c.location_id == t.location.c.id),
        _admin_log_label_of(_of_unit(t.unit_crop.c.cooling_unit_id), "storage", "coolingunitcrop", t.unit_crop),
    ), (replaced(t.admin_log.c.object_repr, "Name", placeholders.UNIT_NAME),)),
    Place("admin_log_locations", "Location names in the admin history", t.admin_log, (
        _in_admin_log("storage", "location", t.location, "companies", t.location.c.company_id),
    ), (replaced(t.admin_log.c.object_repr, "Name", placeholders.LOCATION_LABEL),)),
    Place("company_dashboard", "Names in the company dashboard", t.company_metrics, (
        _of_company(t.company_metrics.c.company_id),
    ), (
        _company_name(t.company_metrics.c.comp_name, "Company", t.company_metrics.c.company_id),
        cleared(t.company_metrics.c.comp_logo, "Logo"),
    )),
    Place("unit_dashboard", "Names in the unit dashboard", t.unit_metrics, (
        _of_company(t.unit_metrics.c.company_id),
    ), (
        _company_name(t.unit_metrics.c.comp_name, "Company", t.unit_metrics.c.company_id),
        replaced(t.unit_metrics.c.unit_name, "Unit", placeholders.UNIT_NAME),
        blanked(t.unit_metrics.c.state, "State"),
    )),
    Place("impact_units", "Unit names in the impact dashboard", t.impact_metrics, (
        _of_company(t.impact_metrics.c.company_id),
    ), (replaced(t.impact_metrics.c.unit_name, "Unit", placeholders.UNIT_NAME),)),
)
# fmt: on
