"""The one scheduled job. It erases nobody, and reports what needs someone's attention."""

from collections.abc import Callable, Iterator
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from console import logs
from console.audit import verification
from console.bulk.runs import stored
from console.coldtivate.schema.live_schema import schema_of
from console.context import Context
from console.desk.request_queue import SOONEST_DUE, RequestState, queue_entries
from console.desk.requests import close_request
from console.errors import ConsoleError
from console.operations import doctor
from console.qa.checks import expire_checks
from console.records.receipts import removed_access
from console.records.receipts.file_removal import remove_files
from console.records.requests import request_store
from console.recovery import reappeared_data
from console.recovery.ledger import export_ledger, read_if_there
from console.recovery.replay import left_to_erase


def run_upkeep(context: Context, ledger: Path | None) -> Iterator[str]:
    """Runs every step, and yields a line for each problem. A step that fails is reported, and the others still run."""
    steps: dict[str, Callable[[], Iterator[str]]] = {
        "audit log": lambda: _verify_audit_log(context, ledger),
        "ledger": lambda: _export_ledger(context, ledger),
        "schema": lambda: (f"schema: {problem}" for problem in doctor.schema_problems(context)),
        "reappeared data": lambda: _find_reappeared_data(context),
        "removed access": lambda: _check_removed_access(context),
        "requests": lambda: _review_requests(context),
        "bulk actions": lambda: _find_paused_bulk_actions(context),
        "QA checks": lambda: _expire_qa_checks(context),
        "files": lambda: retry_file_removals(context),
    }
    for name, step in steps.items():
        try:
            yield from step()
        except ConsoleError as error:
            yield f"{name}: {error}"
        except DBAPIError as error:
            yield f"{name}: This couldn't be checked, because the database refused: {logs.describe(error)}."


def _verify_audit_log(context: Context, ledger: Path | None) -> Iterator[str]:
    try:
        previous_export = read_if_there(context, ledger) if ledger else None
    except ConsoleError:
        # The export step reports an unreadable ledger.
        previous_export = None
    with context.database.read() as connection:
        report = verification.verify(connection, context.keys, previous_export.head if previous_export else None)
    yield from (f"audit log: {problem}" for problem in report.problems)
    verification.note_result(context, report)


def _export_ledger(context: Context, ledger: Path | None) -> Iterator[str]:
    """Exports the ledger, and reports what a replay has yet to erase.

    A file that can't be used is reported and kept, and the export is written beside it.
    """
    if ledger is None:
        return
    try:
        read_if_there(context, ledger)
    except ConsoleError as error:
        ledger = ledger.with_name(f"{ledger.name}.new")
        yield f"ledger: {error} It is left as it is, and the export goes to {ledger}."
    for outcome in left_to_erase(context, export_ledger(context, ledger)):
        yield f"ledger: This isn't erased yet: {outcome}. Run: coldtivate-console ledger replay FILE --apply"


def _find_reappeared_data(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        schema = schema_of(connection)
        if not reappeared_data.can_check(schema):
            raise ConsoleError("Nobody was checked, because the database lacks what that takes.")
        reappeared = reappeared_data.find_all(connection)
    for kind, records in (("user", reappeared.people), ("company", reappeared.companies)):
        for record_id, receipt_id in records.items():
            yield f"{kind} {record_id}: Personal data reappeared after the erasure of receipt {receipt_id}."
    if not context.settings.read_only:
        with context.database.write() as connection:
            reappeared_data.store_for_home_page(connection, reappeared)


def _check_removed_access(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        schema = schema_of(connection)
        if not removed_access.can_check(schema):
            raise ConsoleError("Nobody was checked, because the database lacks what that takes.")
        removals = removed_access.failed_removals(connection)
    for removal in removals:
        yield (
            f"user {removal.user_id}: {removal.problem}, though receipt {removal.receipt_id} removed their access. "
            "Remove it again, or give it back."
        )


def _review_requests(context: Context) -> Iterator[str]:
    """Reports overdue requests, and closes those that the app has already carried out."""
    with context.database.read() as connection:
        queue = queue_entries(context, connection, request_store.read(connection, SOONEST_DUE))
    for entry in queue:
        if entry.is_overdue:
            request = entry.request
            yield f"request {request.id}: Overdue since {request.deadline}, for user {request.user_id}."
        elif entry.state is RequestState.DONE and not context.settings.read_only:
            close_request(context, entry.request.id, actor=None)


def _find_paused_bulk_actions(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        unfinished = stored.with_states(connection, context.settings, stored.unfinished_run_ids(connection))
    for run, state in unfinished:
        if state is not stored.RunState.RUNNING:
            advice = f"Open /runs/{run.id} to continue or stop it."
            yield f"bulk action {run.id}: {state}, with {run.remaining} still to do. {advice}"


def _expire_qa_checks(context: Context) -> Iterator[str]:
    """Expires old unfinished checks. That needs nobody's attention, so it reports nothing."""
    expire_checks(context)
    yield from ()


def retry_file_removals(context: Context) -> Iterator[str]:
    """Removes the uploaded files of all open to-dos, and yields a line for each file that stays."""
    if context.settings.read_only:
        return
    for receipt_id, task_id, failure in remove_files(context):
        yield f"receipt {receipt_id}: The file of to-do {task_id} wasn't removed. {failure.words}."
