"""Anonymize: erase a person's data permanently. Anonymizing a company's last employee closes the company."""

import logging
from collections.abc import Sequence

from sqlalchemy.exc import DBAPIError

from console import logs
from console.coldtivate.personal_data import current_values, erasure
from console.context import Context
from console.errors import Forbidden, Refusal
from console.lifecycle.actions.definition import (
    ActionDefinition,
    ActionResult,
    ActionTexts,
    account_holder,
    company_staff,
    staff_decision,
)
from console.lifecycle.case import Case
from console.lifecycle.closure import closure_caused_by
from console.lifecycle.locking import STALE
from console.lifecycle.plan_parts import STAFF, Change, FieldChange, Procedure, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules import warnings as warning_rules
from console.records.receipts import erasure_records, follow_ups
from console.records.receipts.file_removal import remove_files
from console.staff.members import Permission

_log = logging.getLogger(__name__)


class Anonymize(ActionDefinition):
    code = "anonymize"
    texts = ActionTexts(
        past="Anonymized",
        receipt_title="Account anonymized",
        still_true="This person is still anonymized.",
        summary="This is how an account is deleted. Their personal data is erased permanently.",
        button="Anonymize permanently",
        consequence="Their personal data is erased, and their account stops working.",
        verify="Identifying account and profile fields are cleared",
        asked_for="deleting the account",
        kept=(
            "Check-ins, check-outs, crates, orders and surveys are kept, without the name. The account's id and the "
            "date when they joined are kept too.",
            "The dashboards keep their past figures. Future figures count fewer users and surveys, and a closed "
            "company's totals become empty.",
            "Some data is outside the database, such as in backups. The receipt lists what you must still do.",
        ),
        who_may_ask="Only the account holder can ask to delete an account. For an operator-managed profile, an active "
        "operator of one of its companies can also ask. Only an admin can decide it without a request.",
    )
    erases = True
    depends_on_colleagues = True
    schema_requirements = "anonymize"
    early_blockers = (blocker_rules.database_unsuitable, blocker_rules.already_anonymized)
    already_done = blocker_rules.already_anonymized
    blockers = (
        blocker_rules.system_account,
        blocker_rules.company_has_employee,
        blocker_rules.company_has_produce,
        blocker_rules.administrator,
        blocker_rules.other_company_last_employee,
        blocker_rules.produce_in_storage,
        blocker_rules.last_operator_with_produce,
        blocker_rules.checkout_unfinished,
        blocker_rules.order_awaiting_payment,
    )
    warnings = (
        warning_rules.data_reappeared,
        warning_rules.data_copy_requested,
        warning_rules.last_employee,
        warning_rules.colleagues_leaving,
        warning_rules.incomplete_company_deletion,
        warning_rules.shared_phone,
        warning_rules.shared_email,
        warning_rules.shared_invitation,
        warning_rules.checkout_unpaid,
        warning_rules.other_companies,
        warning_rules.last_operator,
        warning_rules.unknown_columns,
    )

    def add_company_closure(self, case: Case) -> Case:
        if case.schema.problems(self.schema_requirements):
            return case
        closure = closure_caused_by(case.connection, case.subject)
        return Case.single(case.connection, self, case.person, closure) if closure else case

    def summary(self, case: Case) -> str:
        if case.subject.is_anonymized:
            return "This account is deleted, but it still has some personal data. Anonymizing erases that permanently."
        if case.closure and case.closure.company.is_closed:
            return "The app deleted only part of their company. Anonymizing them finishes that."
        if case.closure:
            return "This is the last active employee, so anonymizing them closes the whole company."
        return self.texts.summary

    def permission(self, case: Case) -> Permission:
        if case.closure:
            return Permission.CLOSE_COMPANY
        if case.subject.is_anonymized:
            return Permission.FINISH_DELETIONS
        return Permission.HANDLE_REAPPEARED_DATA if warning_rules.data_reappeared(case) else Permission.ACT

    def phrase(self, case: Case) -> str:
        return f"close company {case.closure.company.id}" if case.closure else f"anonymize {case.subject.id}"

    def requesters(self, case: Case) -> Sequence[Requester]:
        finishing = Requester(STAFF, "Staff's own decision", Procedure.LEFTOVERS, Permission.FINISH_DELETIONS)
        if (person := case.person) is None:
            return [finishing]
        holder = account_holder(person)
        if person.is_anonymized:
            return finishing, holder
        proxies = _operators_of_profile(case) if person.is_operator_managed else []
        return holder, *proxies, staff_decision(Permission.DECIDE_ERASURE, ", for compliance or retention")

    def refuse_requester(self, case: Case, value: str) -> Forbidden:
        if case.person is None or all(operator.value != value for operator in _operators_of_profile(case)):
            return super().refuse_requester(case, value)
        if case.person.employers:
            reason = "the person is also an operator or employee, and must ask themselves"
            return Forbidden("proxy_for_company_staff", f"An operator can't ask for this: {reason}.")
        reason = "it is a smartphone account, so its holder must ask"
        return Forbidden("proxy_for_smartphone", f"An operator can't ask for this: {reason}.")

    def changes(self, case: Case) -> Sequence[Change]:
        return [Change.of(rows) for rows in case.rows_to_erase]

    def fields(self, case: Case) -> Sequence[FieldChange]:
        values = current_values.own_values_to_erase(case.connection, case.person) if case.person else []
        return [FieldChange(field.label, value, field.becomes) for field, value in values]

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        connection = case.connection
        # These need values that the erasure is about to clear.
        follow_ups.add_for_erasure(connection, receipt_id, case.rows_to_erase)
        deleted_in_the_app = _deleted_in_the_app(case)
        if deleted_in_the_app:
            follow_ups.add_for_support_mailbox(connection, receipt_id, deleted_in_the_app)
        other_accounts = sorted(case.other_accounts_with_same("phone") | case.other_accounts_with_same("email"))
        erasure_records.record_erased(connection, receipt_id, case.user_ids)

        planned_ids = {rows.place: rows.ids for rows in case.rows_to_erase}
        counts = {
            place.key: erasure.erase(connection, place, planned_ids.get(place, ()), case.scope)
            for place in erasure.places_in(case.schema, closing=True)
            if place in planned_ids or place.changes_with_use
        }
        phones_unknown = sum(not case.facts.identities[user_id].phone for user_id in deleted_in_the_app)
        return ActionResult(
            counts, _verify(case), {"twins": other_accounts or None, "phones_unknown": phones_unknown or None}
        )

    def after_commit(self, context: Context, case: Case, receipt_id: int) -> None:
        try:
            remove_files(context, receipt_id)
        except DBAPIError as error:
            _log.error("The files of receipt %d stay as to-dos: %s", receipt_id, logs.describe(error))


def _operators_of_profile(case: Case) -> list[Requester]:
    companies = case.subject.profile.companies if case.subject.profile else ()
    return company_staff(case, companies, Procedure.PROXY_DELETION, ["operator"])


def _deleted_in_the_app(case: Case) -> set[int]:
    """Returns those in the case who have no name, though the console never erased them."""
    nameless = {identity.user_id for identity in case.identities if not identity.name}
    return nameless - erasure_records.erased_people(case.connection, nameless).keys() if nameless else set()


def _verify(case: Case) -> dict[str, bool]:
    """Reads the database again, and checks the policy's last steps and then every place in the data map."""
    rows_left = erasure.rows_left_after_erasing(case.connection, case.scope, case.rows_to_erase)
    planned_ids = {rows.place: set(rows.ids) for rows in case.rows_to_erase}
    for rows in rows_left:
        if not rows.place.changes_with_use and not set(rows.ids) <= planned_ids.get(rows.place, set()):
            # The backend added a row after the plan was read, so no preview showed it.
            raise Refusal("stale", STALE)
    left = [rows.place for rows in rows_left]

    def is_clear(*keys: str) -> bool:
        return not any(place.key in keys for place in left)

    checks = {
        "Each account is inactive, under the placeholder name": is_clear("account"),
        Anonymize.texts.verify: is_clear("account", "profile"),
        "Links to companies and cooling units are removed": is_clear("company_links", "unit_links", "unit_assignments"),
        "App sign-ins with a password are revoked, and reset codes are removed": is_clear("tokens", "reset_codes"),
        "Invitations that they sent no longer work": is_clear("invitation_codes"),
    }
    if case.closure:
        checks["The company, its units and its locations are anonymized"] = is_clear("company", "units", "locations")
    places = erasure.places_in(case.schema, closing=case.closure is not None)
    nothing_left = f"None of their personal data was found in the {len(places)} known locations"
    if left:
        nothing_left += f" (except in: {', '.join(sorted({place.label for place in left}))})"
    checks[nothing_left] = not left
    return checks


DEFINITION = Anonymize()
