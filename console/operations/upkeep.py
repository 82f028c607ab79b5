"""The one scheduled job. It erases nobody, and says what needs a person."""

from collections.abc import Callable, Iterator
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from console import logs
from console.audit import chain
from console.context import Context
from console.desk.request_queue import SOONEST_DUE, State, queue_entries
from console.desk.requests import close_request
from console.errors import ConsoleError
from console.operations import doctor
from console.records.receipts import removed_access
from console.records.receipts.file_removal import remove_files
from console.records.requests import request_store
from console.recovery import reappeared_data
from console.recovery.ledger import export_ledger, read_if_there


def upkeep(context: Context, ledger: Path | None) -> Iterator[str]:
    """A line for each finding. A step that fails is a finding too, and stops no other."""
    steps: dict[str, Callable[[], Iterator[str]]] = {
        "audit log": lambda: _verify(context, ledger),
        "ledger": lambda: _export(context, ledger),
        "schema": lambda: (f"schema: {problem}" for problem in doctor.drift(context)),
        "comebacks": lambda: _comebacks(context),
        "removed access": lambda: _removed_access(context),
        "requests": lambda: _requests(context),
        "files": lambda: _files(context),
    }
    for name, step in steps.items():
        try:
            yield from step()
        except ConsoleError as error:
            yield f"{name}: {error}"
        except DBAPIError as error:
            yield f"{name}: This couldn't be checked, because the database refused: {logs.describe(error)}."


def _verify(context: Context, ledger: Path | None) -> Iterator[str]:
    try:
        earlier = read_if_there(context.keys, ledger) if ledger else None
    except ConsoleError:
        # The export reports it.
        earlier = None
    with context.database.read() as connection:
        try:
            chain.verify(connection, context.keys, earlier.head if earlier else None)
        except chain.BrokenChain as broken:
            yield f"audit log: {broken}"


def _export(context: Context, ledger: Path | None) -> Iterator[str]:
    if ledger is None:
        return
    try:
        read_if_there(context.keys, ledger)
    except ConsoleError as error:
        ledger = ledger.with_name(f"{ledger.name}.new")
        yield f"ledger: {error} It is left as it is, and the export goes to {ledger}."
    export_ledger(context, ledger)


def _comebacks(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        schema = context.schema.current(connection)
        if not reappeared_data.can_look(schema):
            raise ConsoleError("Nobody was checked, because the database lacks what that takes.")
        found = reappeared_data.everyone(connection, schema)
    for kind, records in (("user", found.people), ("company", found.companies)):
        for record_id, receipt_id in records.items():
            yield f"{kind} {record_id}: Came back. It holds personal data again, since receipt {receipt_id}."
    if not context.settings.read_only:
        with context.database.write() as connection:
            reappeared_data.remember(connection, found)


def _removed_access(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        schema = context.schema.current(connection)
        if not removed_access.can_check(schema):
            raise ConsoleError("Nobody was checked, because the database lacks what that takes.")
        removals = removed_access.failed_removals(connection, schema)
    for removal in removals:
        yield (
            f"user {removal.user_id}: {removal.problem}, though receipt {removal.receipt_id} removed their access. "
            "Remove it again, or give it back."
        )


def _requests(context: Context) -> Iterator[str]:
    with context.database.read() as connection:
        cards = queue_entries(context, connection, request_store.read(connection, SOONEST_DUE))
    for card in cards:
        if card.is_overdue:
            yield f"request {card.request.id}: Overdue since {card.request.due_on}, for user {card.request.user_id}."
        elif card.state is State.DONE and not context.settings.read_only:
            close_request(context, card.request.id, actor=None)


def _files(context: Context) -> Iterator[str]:
    for receipt_id, task_id, why in [] if context.settings.read_only else remove_files(context):
        yield f"receipt {receipt_id}: The file of to-do {task_id} wasn't removed. {why.words}."
