"""Tests take databases in turn, so one that was used must pass for a new one."""

import pytest

from console.coldtivate.schema.live_schema import schema_of
from tests.support.planting import plant_company


@pytest.fixture(params=["sqlite", "postgresql"])
def create(request):
    return request.getfixturevalue(f"new_{request.param}")


def test_a_used_database_comes_back_with_its_first_rows_and_ids(create):
    used = create()
    at_first, (_, employee, _) = used.dump(own=True), plant_company(used.world, "zqc")
    receipt = used.act("anonymize", employee)
    used.client("admin")
    used.build_indexes()
    used.close()

    again = create()
    assert (again.url, again.dump(own=True)) == (used.url, at_first)
    with again.owner.read() as connection:
        assert not schema_of(connection).indexes
    assert again.act("anonymize", plant_company(again.world, "zqc")[1]) == receipt == 1
    again.close()


@pytest.mark.parametrize("change", ["ALTER TABLE user_user ADD extra text", "CREATE INDEX extra ON user_user (gender)"])
def test_one_whose_shape_changed_does_not_come_back(create, change):
    used = create()
    used.sql(change)
    used.close()

    another = create()
    assert another.url != used.url
    another.close()
