import pytest

from tests.support.platform import Platform


@pytest.fixture(autouse=True)
def by_the_form(monkeypatch):
    """These tests are about signing in, so they take no short cut."""
    monkeypatch.setattr(Platform, "skips_the_form", False)
