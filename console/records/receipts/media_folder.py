"""Removing one uploaded file, and never anything outside the media folder."""

import errno
import os
import stat
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path, PurePosixPath

from console.coldtivate.personal_data.uploads import UPLOAD_FOLDERS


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
