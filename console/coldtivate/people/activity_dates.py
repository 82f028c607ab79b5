"""Every date column in Coldtivate's tables about people and companies: is it a sign of someone's activity, or not?

A test fails if the schema has a date column that is in neither list.
"""

from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.storage.sql import Expression, UtcDateTime, dialect_function


class ActivitySource(NamedTuple):
    """Dates that show activity, with the joins that lead from them to the user id."""

    user_id: Expression
    dates: tuple[Expression, ...]
    joins: tuple[sa.ColumnElement[bool], ...] = ()

    @property
    def columns(self) -> list[sa.Column[Any]]:
        """Returns every column that it reads."""
        clauses = (self.user_id, *self.dates, *self.joins)
        return [part for clause in clauses for part in sa.sql.visitors.iterate(clause) if isinstance(part, sa.Column)]


_six_hours_before = dialect_function(
    "six_hours_before", UtcDateTime(), postgresql="({0} - interval '6 hours')", sqlite="datetime({0}, '-6 hours')"
)
_OWNER = t.checkin.c.owned_by_user_id
_THEIR_CRATES = (t.produce.c.checkin_id == t.checkin.c.id, t.crate.c.produce_id == t.produce.c.id)
_THEIR_CHECKOUTS = (*_THEIR_CRATES, t.crate_checkout.c.crate_id == t.crate.c.id)
_THEIR_SURVEYS = (t.survey.c.farmer_id == t.farmer.c.id,)
_COUPON_DATES = (t.coupon.c.created_at, t.coupon.c.revoked_at)

ACCOUNT_DATES = (t.user.c.date_joined, t.user.c.last_login)
SOURCES = (
    # A sign-in with a password.
    ActivitySource(t.token.c.user_id, (t.token.c.created_at,)),
    # The first refresh after a sign-in, or a sign-out, revokes that token. Later refreshes are in `activity.py`.
    ActivitySource(
        t.token.c.user_id,
        (t.revoked_token.c.blacklisted_at,),
        (
            t.revoked_token.c.token_id == t.token.c.id,
            # The console revokes tokens too, but it also revokes expired ones, and turns the account off.
            t.revoked_token.c.blacklisted_at <= t.token.c.expires_at,
            t.user.c.is_active.is_(True),
        ),
    ),
    # A password reset code expires six hours after it is asked for.
    ActivitySource(t.reset_code.c.user_id, (_six_hours_before(t.reset_code.c.expiration_date),)),
    ActivitySource(t.invitation.c.sender_id, (t.invitation.c.date_invitation_sent,)),
    ActivitySource(_OWNER, (t.movement.c.date,), (t.checkin.c.movement_id == t.movement.c.id,)),
    ActivitySource(
        _OWNER,
        (t.movement.c.date,),
        (
            *_THEIR_CHECKOUTS,
            t.crate_checkout.c.checkout_id == t.checkout.c.id,
            t.checkout.c.movement_id == t.movement.c.id,
        ),
    ),
    ActivitySource(t.farmer.c.user_id, (t.survey.c.date_filled_in, t.survey.c.date_last_modified), _THEIR_SURVEYS),
    ActivitySource(
        t.farmer.c.user_id,
        (t.survey_crop.c.date_filled_in, t.survey_crop.c.date_last_modified),
        (*_THEIR_SURVEYS, t.survey_crop.c.farmer_survey_id == t.survey.c.id),
    ),
    ActivitySource(
        _OWNER,
        (t.market_survey.c.date_filled_in,),
        (*_THEIR_CHECKOUTS, t.crate_checkout.c.checkout_id == t.market_survey.c.checkout_id),
    ),
    # An order is created with its cart, which can be years before it is placed.
    ActivitySource(
        t.order.c.created_by_user_id, (t.order.c.created_at, t.order.c.status_changed_at, t.order.c.paid_at)
    ),
    ActivitySource(
        _OWNER,
        (t.listing.c.created_at, t.listing.c.delisted_at),
        (*_THEIR_CRATES, t.listing.c.crate_id == t.crate.c.id),
    ),
    ActivitySource(t.listing_price.c.created_by_user_id, (t.listing_price.c.created_at,)),
    ActivitySource(t.coupon.c.created_by_user_id, _COUPON_DATES),
    ActivitySource(t.coupon.c.owned_by_user_id, _COUPON_DATES),
    ActivitySource(t.paystack.c.created_by_user_id, (t.paystack.c.created_at,)),
    ActivitySource(t.paystack.c.owned_by_user_id, (t.paystack.c.created_at,)),
    ActivitySource(t.delivery_contact.c.created_by_user_id, (t.delivery_contact.c.created_at,)),
)

# By the reason why they aren't activity.
NOT_ACTIVITY: dict[str, tuple[str, ...]] = {
    "The backend's own jobs write it, without the person doing anything": (
        "marketplace_marketlistedcrate.cmp_last_updated_at",
        "marketplace_order.cmp_last_updated_at",
        "marketplace_ordercrateitem.cmp_last_updated_at",
        "operation_checkout.cmp_last_updated_at",
        "operation_marketsurveypreprocessing.modified_at",
        "storage_crate.cmp_last_updated_at",
        "storage_crate.modified_dt",
        "storage_produce.cmp_last_updated_at",
        "user_notification.date",
        "company_metrics.report_date",
        "cooling_unit_metrics.date",
        "cooling_unit_metrics.report_date",
        "farmer_metrics.date",
        "farmer_metrics.report_date",
        "impact_metrics.report_date",
    ),
    "It is a copy of a date that is counted": (
        "impact_metrics.latest_survey_date",
        "operation_marketsurveypreprocessing.checkout_at",
    ),
    "It is an answer in a form, and not the time at which the form was sent": (
        "operation_marketsurvey.selling_date",
        "user_farmer.birthday",
    ),
    "It is an expiry, and the start is counted": (
        "django_session.expire_date",
        "token_blacklist_outstandingtoken.expires_at",
        "user_invitationuser.expiration_date",
    ),
    "Someone else did it to the person": ("storage_operatorassignedcoolingunit.date", "user_farmer.archived_at"),
    "It is an administrator's work in Django admin, where their sign-in is counted": ("django_admin_log.action_time",),
    "It is about a company or its equipment, and names no person": (
        "storage_coolingunit.date_creation",
        "storage_coolingunit.date_last_modified",
        "storage_coolingunit.occupancy_modified_date",
        "storage_coolingunitspecifications.datetime_stamp",
        "storage_location.date_creation",
        "storage_location.date_last_modified",
        "storage_sensorintegration.date_sensor_first_linked",
        "storage_sensorintegration.date_sensor_modified",
        "user_company.date_joined",
    ),
}
