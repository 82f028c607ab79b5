"""`remove-files`, and what `doctor` says about the media folder."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from console.coldtivate.schema import tables as t


@pytest.fixture
def media():
    # Other users can't enter pytest's own temporary folders.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        yield Path(folder)


@contextmanager
def without_roots_rights():
    """Root may write anywhere. `os.access` goes by the real user id, so only that is changed."""
    is_root = os.getuid() == 0
    if is_root:
        os.setreuid(10001, 0)
    try:
        yield
    finally:
        if is_root:
            os.setreuid(0, 0)


@pytest.mark.parametrize("closed", ["company_logos", "company_logos/2026"])
def test_doctor_checks_the_folders_that_hold_the_files(sqlite, run, media, closed):
    for folder in ("company_logos", "company_logos/2026"):
        (media / folder).mkdir()
        (media / folder).chmod(0o777)

    def doctor():
        with without_roots_rights():
            return run(sqlite, "doctor", media_root=str(media)).output

    assert "upload folders can be written" in doctor()
    (media / closed).chmod(0o555)
    assert "can't remove files from company_logos" in doctor()


def test_remove_files_does_the_to_dos_that_a_console_without_the_media_folder_left(platform, run, media):
    logo = media / "company_logos/zq.png"
    platform.sql(f"UPDATE {t.company.name} SET logo = 'company_logos/zq.png' WHERE id = {platform.stage.company.id}")
    platform.act("anonymize", platform.stage.employee)
    assert "CONSOLE_MEDIA_ROOT is not set" in run(platform, "remove-files").output
    failed = run(platform, "remove-files", media_root=str(media))
    assert (failed.exit_code, "missing or empty" in failed.output, "zq" in failed.output) == (1, True, False)

    logo.parent.mkdir()
    logo.touch()
    assert run(platform, "remove-files", media_root=str(media)).exit_code == 0
    assert not logo.exists() and platform.count("console_follow_up", "file_name IS NOT NULL") == 0
