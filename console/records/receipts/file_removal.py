"""Removing the uploaded files that erasures left as to-dos, and never anything outside the media folder."""

import errno
import os
import posixpath
import stat
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.personal_data import outside_database
from console.coldtivate.personal_data.outside_database import UPLOAD_FOLDERS
from console.context import Context
from console.keys import Keyring
from console.storage.sql import UtcDateTime
from console.storage.tables import follow_up


class Removal(StrEnum):
    """The result of trying to remove a file. The values are stored, so they must not change."""

    REMOVED = "removed"
    ABSENT = "absent"
    SHARED = "shared"
    OUTSIDE = "outside"
    NO_FOLDER = "no_folder"
    WRONG_FOLDER = "wrong_folder"
    REFUSED = "refused"
    UNCHECKED = "unchecked"

    @property
    def is_settled(self) -> bool:
        return self in (Removal.REMOVED, Removal.ABSENT, Removal.SHARED)

    @property
    def words(self) -> str:
        return {
            Removal.REMOVED: "Removed by the console",
            Removal.ABSENT: "It was already gone",
            Removal.SHARED: "Kept, because another record still uses it",
            Removal.OUTSIDE: "Its name is a link, or leads out of the media folder",
            Removal.NO_FOLDER: "The media folder is missing or empty",
            Removal.WRONG_FOLDER: "Its folder wasn't found. Check that CONSOLE_MEDIA_ROOT is Django's media folder",
            Removal.REFUSED: "The file system refused to remove it",
            Removal.UNCHECKED: "The console may not read every column that could still use it. Run the doctor command",
        }[self]


def has_upload_folder(root: Path) -> bool:
    """Tells whether this looks like Django's media folder, and not like the folder above or below it."""
    return any(os.path.isdir(root / folder) for folder in UPLOAD_FOLDERS)


def remove(root: Path, name: str) -> Removal:
    """Removes the file. A missing file counts as gone only if the folder that it belongs in is there."""
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        return Removal.OUTSIDE
    with ExitStack() as opened:

        def enter(folder: str | Path, flags: int = 0, parent: int | None = None) -> int:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | flags, dir_fd=parent)
            opened.callback(os.close, descriptor)
            return descriptor

        try:
            # A volume that isn't mounted looks like an empty folder, in which every file would seem gone.
            if not os.listdir(folder := enter(root)):
                return Removal.NO_FOLDER
        except OSError:
            return Removal.NO_FOLDER
        try:
            # Each folder is opened from the one before, so that nobody can swap in a link after a check.
            for part in path.parts[:-1]:
                folder = enter(part, os.O_NOFOLLOW, folder)
            if stat.S_ISLNK(os.stat(path.name, dir_fd=folder, follow_symlinks=False).st_mode):
                return Removal.OUTSIDE
            os.unlink(path.name, dir_fd=folder)
        except FileNotFoundError:
            has_its_folder = os.path.isdir(root / path.parent) if path.parent.parts else has_upload_folder(root)
            return Removal.ABSENT if has_its_folder else Removal.WRONG_FOLDER
        except OSError as error:
            return Removal.OUTSIDE if error.errno in (errno.ELOOP, errno.ENOTDIR) else Removal.REFUSED
    return Removal.REMOVED


_HAS_FILE = follow_up.c.file_name.is_not(None) | follow_up.c.encrypted_file_name.is_not(None)


class FileTask(NamedTuple):
    id: int
    receipt_id: int
    file_name: str
    is_marked_as_done: bool

    def stays_open_after(self, outcome: Removal) -> bool:
        """Staff's word that a file is gone stands, unless the console finds the file and can't remove it."""
        return outcome is Removal.REFUSED if self.is_marked_as_done else not outcome.is_settled


def remove_files(context: Context, receipt_id: int | None = None) -> list[tuple[int, int, Removal]]:
    """Removes one receipt's files, or all. Returns the to-dos that stay open, as (receipt id, to-do id, why)."""
    if (root := context.settings.media_root) is None:
        return []
    with context.database.read() as connection:
        tasks = _files_not_known_to_be_gone(connection, context.keys, receipt_id)
        if not tasks:
            return []
        in_use = outside_database.file_names_in_use(connection)
    if in_use is None:
        outcomes = dict.fromkeys(tasks, Removal.UNCHECKED)
    else:
        shared = _still_named(root, {task.file_name for task in tasks}, in_use)
        outcomes = {
            task: Removal.SHARED if task.file_name in shared else remove(root, task.file_name) for task in tasks
        }
    _record_outcomes(context, outcomes)
    return [(task.receipt_id, task.id, outcome) for task, outcome in outcomes.items() if task.stays_open_after(outcome)]


def _files_not_known_to_be_gone(connection: sa.Connection, keys: Keyring, receipt_id: int | None) -> list[FileTask]:
    query = sa.select(follow_up).where(_HAS_FILE).order_by(follow_up.c.id)
    tasks = []
    for row in connection.execute(query.where(follow_up.c.receipt_id == receipt_id) if receipt_id else query):
        if file_name := row.file_name or keys.decrypt(row.encrypted_file_name or ""):
            tasks.append(FileTask(row.id, row.receipt_id, file_name, is_marked_as_done=row.done_at is not None))
    return tasks


def _still_named(root: Path, names: set[str], in_use: Sequence[str]) -> set[str]:
    """Returns those of the files that another row still names, however it spells the path."""
    endings = {posixpath.basename(name) for name in names}
    kept = {os.path.realpath(root / name) for name in in_use if name.rpartition("/")[2] in endings}
    return {name for name in names if os.path.realpath(root / name) in kept}


def _record_outcomes(context: Context, outcomes: dict[FileTask, Removal]) -> None:
    with context.database.write() as connection:
        for task, outcome in outcomes.items():
            update = follow_up.update().where(follow_up.c.id == task.id, _HAS_FILE).values(outcome=outcome.value)
            if outcome.is_settled:
                # A file's name can identify someone, so it is forgotten as soon as the file is gone.
                done_at = sa.func.coalesce(follow_up.c.done_at, sa.literal(clock.now(), UtcDateTime()))
                connection.execute(update.values(file_name=None, encrypted_file_name=None, done_at=done_at))
            elif task.stays_open_after(outcome):
                connection.execute(
                    update.values(file_name=task.file_name, encrypted_file_name=None, done_at=None, done_by=None)
                )
        removed = Counter(task.receipt_id for task, outcome in outcomes.items() if outcome is Removal.REMOVED)
        for receipt_id, items in removed.items():
            chain.record(
                connection, context.keys, Event.FILES_REMOVED, staff_id=None, receipt_id=receipt_id, items=items
            )
