"""Every column that an erasure leaves as it is, and why. With `data_map.py`, it covers the whole schema."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KeptColumns:
    reason: str
    columns: tuple[str, ...]
    # The free-text scan searches these for the person's phone, email and user code after an erasure.
    free_text: bool = False
    # These are never exported, and never granted to the console's database role.
    secret: bool = False


def _because(reason: str, columns: str, *, free_text: bool = False, secret: bool = False) -> KeptColumns:
    return KeptColumns(reason, tuple(columns.split()), free_text, secret)


def _keys(columns: str = "") -> KeptColumns:
    return _because("Ids that tie history to the anonymous row", f"id {columns}")


def _history(columns: str) -> KeptColumns:
    return _because("Operational history", columns)


def _figures(columns: str) -> KeptColumns:
    return _because("Figures that the dashboards add up", columns)


def _settings(columns: str) -> KeptColumns:
    return _because("Settings that identify nobody", columns)


def _text(columns: str) -> KeptColumns:
    return _because("Free text in history; searched after each erasure", columns, free_text=True)


def _with_row(columns: str, *, secret: bool = False) -> KeptColumns:
    """Marks the columns of a table whose rows an erasure removes. They stay only in other people's rows."""
    return _because("Deleted with its row", columns, secret=secret)


_JOINED = _because("After a restore, it shows whether an id is still the same record", "date_joined")
_ROOM = "room_crates_in room_ops_in room_kg_in room_crates_out room_ops_out room_kg_out"
_CROPS = "check_in_crates_crop check_in_kg_crop check_out_crates_crop check_out_kg_crop"

# fmt: off
KEPT: dict[str, tuple[KeptColumns, ...]] = {
    "user_user": (_keys(), _JOINED, _settings("is_staff is_superuser")),
    "user_farmer": (
        _keys("user_id"), _because("The dashboards count by it", "created_by_id"),
        _settings("is_unknown"), _history("is_archived archived_at archived_by_id"),
    ),
    "user_operator": (_keys("company_id user_id"),),
    "user_serviceprovider": (_keys("company_id user_id"),),
    "user_farmer_companies": (_with_row("id farmer_id company_id"),),
    "user_farmer_cooling_units": (_with_row("id farmer_id coolingunit_id"),),
    "storage_coolingunit_operators": (_with_row("id coolingunit_id user_id"),),
    "user_user_groups": (_with_row("id user_id group_id"),),
    "user_user_user_permissions": (_with_row("id user_id permission_id"),),
    "user_genericusercode": (_with_row("id type expiration_date user_id"), _with_row("code", secret=True)),
    "storage_sensorintegration": (
        _with_row("id cooling_unit_id type date_sensor_first_linked date_sensor_modified"),
        _with_row("username password source_id", secret=True),
    ),
    "token_blacklist_outstandingtoken": (
        _keys("user_id"), _history("created_at expires_at"),
        _because("The backend needs it to refuse the revoked token", "token jti", secret=True),
    ),
    "token_blacklist_blacklistedtoken": (_because("The revocation itself", "id token_id blacklisted_at"),),
    "django_session": (
        _because("Sign-ins to Django admin, which refuses an inactive user",
                 "session_key session_data expire_date", secret=True),
    ),
    "user_invitationuser": (
        _keys("sender_id"), _history("user_type date_invitation_sent"),
    ),
    "user_invitationuser_cooling_units": (_keys("invitationuser_id coolingunit_id"),),
    "user_notification": (_keys("user_id specific_id"), _history("seen date event_type")),
    "user_farmersurvey": (
        _keys("farmer_id"),
        _history("user_type experience experience_duration date_filled_in date_last_modified"),
    ),
    "user_farmersurveycommodity": (
        _keys("crop_id farmer_survey_id"), _text("reason_for_loss"),
        _history("""average_price unit average_season_in_months quantity_below_market_price
            quantity_self_consumed quantity_sold quantity_total currency date_filled_in
            date_last_modified kg_in_unit"""),
    ),
    "user_company": (
        _keys("bank_account_id"), _JOINED,
        _settings("""country currency digital_twin ML4_market ML4_quality ML4_farmers
            flag_opt_out_from_marketplace_filter"""),
    ),
    "user_company_crop": (_keys("company_id crop_id"),),
    "user_bankaccount": (_keys(),),
    "storage_location": (_keys("company_id"), _history("date_creation date_last_modified")),
    "storage_coolingunit": (
        _keys("location_id"), _history("date_creation date_last_modified occupancy occupancy_modified_date"),
        _settings("""capacity_in_metric_tons capacity_in_number_crates metric sensor cooling_unit_type
            time_pickup_to_customer crate_length crate_width crate_height crate_weight
            food_capacity_in_metric_tons public room_height room_length room_weight room_width
            editable_checkins"""),
    ),
    "storage_coolingunit_date_operator_assigned": (_keys("coolingunit_id operatorassignedcoolingunit_id"),),
    "storage_operatorassignedcoolingunit": (_keys("operator_id"), _history("date")),
    "storage_coolingunitcrop": (_keys("cooling_unit_id crop_id pricing_id"), _settings("active")),
    "storage_coolingunitpower": (
        _keys("cooling_unit_id"),
        _settings("""power_consumption_in_mt daily_room_wattage power_source_diesel_percent
            power_source_grid_percent power_source_pv_percent power_source_biomass_percent
            power_source_diesel_consumption_kwh pv_panel_count pv_panel_size pv_panel_weight
            pv_panel_max_power battery_count battery_capacity battery_max_current
            battery_peak_energy_storage refrigerant_type power_source electricity_storage_system
            thermal_storage_method amount_refrigerant battery_weight room_insulator battery_type
            pv_panel_type"""),
    ),
    "storage_coolingunitspecifications": (
        _keys("cooling_unit_id"), _history("value specification_type datetime_stamp set_point_value"),
    ),
    "operation_movement": (
        _keys("operator_id order_id"), _history("date code used_for_checkin initiated_for"),
    ),
    "operation_checkin": (_keys("movement_id owned_by_user_id owned_on_behalf_of_company_id"),),
    "operation_checkout": (
        _keys("movement_id"),
        _history("""paid currency discount_amount payment_gateway payment_method payment_through
            cmp_total_cooling_fees_amount cmp_total_amount cmp_last_updated_at"""),
    ),
    "storage_produce": (
        _keys("checkin_id crop_id"),
        _history("harvest_date initial_grade size cmp_checkout_completed cmp_last_updated_at"),
    ),
    "storage_crate": (
        _keys("cooling_unit_id produce_id"), _text("tag"),
        _history("""weight initial_weight remaining_shelf_life quality_dt temperature_dt modified_dt
            planned_days price_per_crate_per_pricing_type run_dt currency cmp_fully_checked_out
            cmp_last_updated_at cmp_total_due_in_cooling_fees cmp_total_in_cooling_fees
            cmp_total_paid_in_cooling_fees"""),
    ),
    "storage_cratepartialcheckout": (
        _keys("checkout_id crate_id"), _history("percentage weight_in_kg cooling_fees"),
    ),
    "operation_marketsurvey": (
        _keys("checkout_id crop_id market_id"), _text("selling_place reason_for_loss"),
        _history("price currency selling_unit loss selling_date date_filled_in kg_in_unit"),
    ),
    "operation_marketsurvey_checkout": (_keys("checkout_id market_survey_id"),),
    "operation_marketsurveypreprocessing": (
        _keys("checkout_id crop_id farmer_id operator_id"), _history("checkout_at modified_at is_active"),
    ),
    "marketplace_companydeliverycontact": (_keys("company_id created_by_user_id"), _history("created_at")),
    "marketplace_companydeliverycontact_cooling_units": (_keys("companydeliverycontact_id coolingunit_id"),),
    "marketplace_paystackaccount": (
        _keys("owned_on_behalf_of_company_id created_by_user_id owned_by_user_id"),
        _because("Someone needs it to close the subaccount at Paystack", "paystack_subaccount_code"),
        _history("created_at"), _settings("account_type country_code"),
    ),
    "marketplace_coupon": (
        _keys("created_by_user_id owned_on_behalf_of_company_id owned_by_user_id"),
        _history("created_at discount_percentage"),
    ),
    "marketplace_marketlistedcrate": (
        _keys("crate_id"),
        _history("""created_at delisted_at currency cmp_last_updated_at cmp_pending_in_cooling_fees
            cmp_pending_in_cooling_fees_price_per_kg cmp_weight_locked_in_payment_pending_orders_in_kg
            cmp_available_weight_in_kg"""),
    ),
    "marketplace_marketlistedcrateprice": (
        _keys("market_listed_crate_id created_by_user_id"), _history("created_at produce_price_per_kg"),
    ),
    "marketplace_order": (
        _keys("created_by_user_id owned_on_behalf_of_company_id"),
        _history("""status status_changed_at created_at currency paystack_split_code payment_references
            paid_at amount_paid cmp_last_updated_at cmp_total_produce_amount cmp_total_cooling_fees_amount
            cmp_total_coldtivate_amount cmp_total_discount_amount cmp_total_payment_fees_amount
            cmp_total_amount"""),
    ),
    "marketplace_ordercrateitem": (
        _keys("coupon_id market_listed_crate_id order_id"),
        _history("""ordered_entire_crate ordered_produce_weight frozen_crate_available_weight
            frozen_produce_price_per_kg cmp_last_updated_at cmp_produce_amount cmp_cooling_fees_amount
            cmp_discount_amount cmp_total_amount"""),
    ),
    "marketplace_ordercrateitem_resulting_crates": (_keys("ordercrateitem_id crate_id"),),
    "marketplace_orderpickupdetails": (_keys("cooling_unit_id order_id"), _history("pickup_method")),
    "django_admin_log": (
        _keys("object_id content_type_id user_id"), _history("action_time action_flag"),
        _text("change_message"),
    ),
    "company_metrics": (
        _figures("""report_date company_id comp_country comp_cap_tons comp_cap_num_crates
            cooling_unit_types comp_op comp_op_fem comp_op_ma comp_op_ot currency comp_reg_users
            comp_reg_users_ma comp_reg_users_fem comp_reg_users_ot comp_beneficiaries
            comp_beneficiaries_fem comp_beneficiaries_ma comp_cool_users comp_cool_users_fem
            comp_cool_users_ma comp_cool_users_ot comp_farmers comp_traders comp_unspec_user_type
            comp_crates_in comp_ops_in comp_kg_in comp_crates_out comp_ops_out comp_kg_out
            comp_average_room_occupancy comp_revenue comp_revenue_usd"""),
    ),
    "cooling_unit_metrics": (
        _keys("cooling_unit_id company_id"),
        _because("User ids by gender, which the dashboards count",
                 "room_active_user_ids room_active_fem room_active_ma room_active_ot"),
        _figures(f"""date report_date is_unit_deleted cool_unit_type cap_tons cap_num_crates comp_pricing
            currency room_op room_op_fem room_op_ma room_op_ot room_beneficiaries room_beneficiaries_fem
            room_beneficiaries_ma room_active_users {_ROOM} average_room_occupancy room_revenue
            room_revenue_usd {_CROPS} tot_co2 co2_crops"""),
    ),
    "farmer_metrics": (_keys("farmer_id cooling_unit_id"), _figures(f"date report_date {_ROOM} {_CROPS}")),
    "impact_metrics": (
        _figures("""report_date cooling_unit_id company_id farmer_id crop_id crop_name currency
            baseline_quantity_total_month baseline_kg_selling_price_month baseline_kg_loss_month
            baseline_perc_loss_month baseline_kg_sold_month baseline_farmer_revenue_month
            monthly_kg_selling_price monthly_kg_checkin monthly_kg_loss monthly_farmer_revenue
            monthly_kg_selling_price_evolution monthly_perc_unit_selling_price_evolution
            monthly_farmer_revenue_evolution monthly_perc_farmer_revenue_evolution monthly_perc_loss
            monthly_perc_foodloss_diff monthly_perc_foodloss_evolution latest_survey_date
            baseline_completed_surveys_room possible_post_checkout_survey_room
            total_post_checkout_survey_unit"""),
    ),
}

IMPERSONAL: dict[str, tuple[str, ...]] = {
    "Django's own bookkeeping": (
        "auth_group", "auth_group_permissions", "auth_permission", "django_content_type", "django_migrations",
    ),
    "Schedules of background jobs": (
        "django_celery_beat_clockedschedule", "django_celery_beat_crontabschedule",
        "django_celery_beat_intervalschedule", "django_celery_beat_periodictask",
        "django_celery_beat_periodictasks", "django_celery_beat_solarschedule",
    ),
    "Market prices and forecasts": (
        "prediction_market", "prediction_mlmarketdataindia", "prediction_mlmarketdatanigeria",
        "prediction_mlpredictiondata", "prediction_mlpredictiondatang", "prediction_state",
        "prediction_stateng",
    ),
    "Lists of crops, countries and prices": (
        "storage_crop", "storage_croptype", "storage_pricing", "user_country", "user_country_crop",
    ),
}
# fmt: on
