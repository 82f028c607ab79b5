"""Removing the uploaded files that erasures left as to-dos, if the console has the media folder."""

import os
import posixpath
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.personal_data import uploads
from console.coldtivate.schema.live_schema import read_schema
from console.context import Context
from console.records.receipts import media_folder
from console.records.receipts.follow_ups import IS_OPEN
from console.records.receipts.media_folder import Removal
from console.storage.sql import in_list
from console.storage.tables import follow_up


def remove_files(context: Context, receipt_id: int | None = None) -> list[tuple[int, int, Removal]]:
    """Removes one receipt's files, or all. Returns the to-dos that stay open, as (receipt id, to-do id, why)."""
    if (root := context.settings.media_root) is None:
        return []
    waiting = sa.select(*follow_up.c["id", "receipt_id", "file_name"]).where(
        IS_OPEN, follow_up.c.file_name.is_not(None)
    )
    with context.database.read() as connection:
        tasks = connection.execute(waiting.where(follow_up.c.receipt_id == receipt_id) if receipt_id else waiting).all()
        if not tasks:
            return []
        in_use = uploads.file_names_in_use(connection, read_schema(connection))
    if in_use is None:
        outcomes = dict.fromkeys(tasks, Removal.UNCHECKED)
    else:
        shared = _still_named(root, {task.file_name for task in tasks}, in_use)
        outcomes = {
            task: Removal.SHARED if task.file_name in shared else media_folder.remove(root, task.file_name)
            for task in tasks
        }
    _record_outcomes(context, outcomes)
    return [(task.receipt_id, task.id, outcome) for task, outcome in outcomes.items() if not outcome.is_settled]


def _still_named(root: Path, names: set[str], in_use: Sequence[str]) -> set[str]:
    """Returns those of the files that another row still names, however it spells the path."""
    endings = {posixpath.basename(name) for name in names}
    kept = {os.path.realpath(root / name) for name in in_use if name.rpartition("/")[2] in endings}
    return {name for name in names if os.path.realpath(root / name) in kept}


def _record_outcomes(context: Context, outcomes: dict[sa.Row[int, int, str], Removal]) -> None:
    with context.database.write() as connection:
        for outcome in set(outcomes.values()):
            # A file's name can identify someone, so it is forgotten with the to-do.
            closing = {"file_name": None, "done_at": clock.now()} if outcome.is_settled else {}
            update = (
                follow_up.update()
                .where(in_list(follow_up.c.id, "tasks"), IS_OPEN)
                .values(outcome=outcome.value, **closing)
            )
            connection.execute(update, {"tasks": [task.id for task in outcomes if outcomes[task] is outcome]})
        removed = Counter(task.receipt_id for task, outcome in outcomes.items() if outcome is Removal.REMOVED)
        for receipt_id, items in removed.items():
            chain.record(
                connection, context.keys, Event.FILES_REMOVED, staff_id=None, receipt_id=receipt_id, items=items
            )
