"""Removing one uploaded file, and never anything outside the media folder."""

import errno
import os
import stat
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path, PurePosixPath


class Removal(StrEnum):
    """The values are stored."""

    REMOVED = "removed"
    ABSENT = "absent"
    SHARED = "shared"
    OUTSIDE = "outside"
    NO_FOLDER = "no_folder"
    REFUSED = "refused"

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
            Removal.REFUSED: "The file system refused to remove it",
        }[self]


def remove(root: Path, name: str) -> Removal:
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
            # Step by step from an open folder, so that a link can't be swapped in after a check.
            for part in path.parts[:-1]:
                folder = enter(part, os.O_NOFOLLOW, folder)
            if stat.S_ISLNK(os.stat(path.name, dir_fd=folder, follow_symlinks=False).st_mode):
                return Removal.OUTSIDE
            os.unlink(path.name, dir_fd=folder)
        except FileNotFoundError:
            return Removal.ABSENT
        except OSError as error:
            return Removal.OUTSIDE if error.errno in (errno.ELOOP, errno.ENOTDIR) else Removal.REFUSED
    return Removal.REMOVED
