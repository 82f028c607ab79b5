"""Everything that a release offered is still there. `list_interface.py` made each stored list from that release."""

from pathlib import Path

import pytest

from tests.promises.list_interface import interface


@pytest.mark.parametrize("release", ["63cfcd9", "ea9b0d4", "b68f303"])
def test_nothing_of_a_releases_public_interface_is_gone(release):
    released = set(Path(__file__).with_name(f"interface_{release}.txt").read_text().splitlines())
    assert {line.split()[0] for line in released} == {"command", "setting", "route", "field", "code", "python"}
    assert sorted(released - interface()) == []
