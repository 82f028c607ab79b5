"""Which rows of the tables that an erasure keeps are a person's own. A copy of their data follows these routes."""

from typing import NamedTuple


class Route(NamedTuple):
    """A row of `table` is the person's if its `column` equals `parent_column` in one of their rows of `parent`.

    The `parent` is a table of the data map, or an earlier route.
    """

    table: str
    column: str
    parent: str
    parent_column: str = "id"
    # What later routes call this one, if its table has several.
    name: str = ""
    # If the row is mostly someone else's, only these columns are given.
    only: tuple[str, ...] = ()


ROUTES = (
    Route("user_operator", "user_id", "user_user"),
    Route("user_serviceprovider", "user_id", "user_user"),
    Route("user_notification", "user_id", "user_user"),
    Route("storage_operatorassignedcoolingunit", "operator_id", "user_user"),
    Route(
        "storage_coolingunit_date_operator_assigned",
        "operatorassignedcoolingunit_id",
        "storage_operatorassignedcoolingunit",
    ),
    Route("token_blacklist_blacklistedtoken", "token_id", "token_blacklist_outstandingtoken"),
    Route("user_invitationuser", "sender_id", "user_user", only=("id", "user_type", "date_invitation_sent")),
    Route("user_invitationuser_cooling_units", "invitationuser_id", "user_invitationuser"),
    Route("user_farmersurvey", "farmer_id", "user_farmer"),
    Route("user_farmersurveycommodity", "farmer_survey_id", "user_farmersurvey"),
    Route("operation_marketsurveypreprocessing", "farmer_id", "user_farmer"),
    Route("operation_checkin", "owned_by_user_id", "user_user"),
    Route("operation_movement", "id", "operation_checkin", "movement_id"),
    Route("storage_produce", "checkin_id", "operation_checkin"),
    Route("storage_crate", "produce_id", "storage_produce"),
    Route("storage_cratepartialcheckout", "crate_id", "storage_crate"),
    Route("operation_checkout", "id", "storage_cratepartialcheckout", "checkout_id"),
    Route("operation_movement", "id", "operation_checkout", "movement_id", "check-outs"),
    Route("operation_marketsurvey", "checkout_id", "operation_checkout"),
    Route("operation_marketsurvey_checkout", "checkout_id", "operation_checkout"),
    Route("marketplace_marketlistedcrate", "crate_id", "storage_crate"),
    Route("marketplace_marketlistedcrateprice", "market_listed_crate_id", "marketplace_marketlistedcrate"),
    Route("marketplace_coupon", "owned_by_user_id", "user_user"),
    Route("marketplace_order", "created_by_user_id", "user_user"),
    Route("marketplace_ordercrateitem", "order_id", "marketplace_order"),
    Route("marketplace_ordercrateitem_resulting_crates", "ordercrateitem_id", "marketplace_ordercrateitem"),
    Route("marketplace_orderpickupdetails", "order_id", "marketplace_order"),
    Route("marketplace_ordercrateitem", "market_listed_crate_id", "marketplace_marketlistedcrate", name="sales"),
    Route(
        "marketplace_order",
        "id",
        "sales",
        "order_id",
        "orders sold to",
        ("id", "status", "created_at", "paid_at", "currency"),
    ),
)

# These tables refer to a person, but their rows aren't that person's data.
NOT_EXPORTED = dict.fromkeys(
    ("marketplace_companydeliverycontact", "marketplace_companydeliverycontact_cooling_units"),
    "A delivery contact's details are someone else's, whoever entered them.",
)
# The copy says that it leaves these out.
LEFT_OUT = (
    "Passwords, tokens, codes, and who else handled a record.",
    "Invitations sent to their phone: a phone can be shared, so it doesn't show whose they are.",
    "Other people's records that they handled as an operator, and buyers' copies of their notes.",
)
# These say who else handled a record.
OTHER_PEOPLE = frozenset(
    {
        ("user_farmer", "created_by_id"),
        ("user_farmer", "archived_by_id"),
        ("django_admin_log", "user_id"),
        ("django_admin_log", "change_message"),
        ("operation_movement", "operator_id"),
        ("operation_marketsurveypreprocessing", "operator_id"),
        ("marketplace_paystackaccount", "created_by_user_id"),
        ("marketplace_coupon", "created_by_user_id"),
        ("marketplace_marketlistedcrateprice", "created_by_user_id"),
    }
)
