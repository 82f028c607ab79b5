"""A page sends the same number of statements, however much it shows."""

import pytest

from tests.support.platform import statements_during


@pytest.fixture(params=["sqlite", "postgresql", "postgresql, unindexed"])
def platform(request):
    platform = request.getfixturevalue(request.param.partition(",")[0])
    if "unindexed" not in request.param:
        platform.build_indexes()
    return platform


@pytest.mark.parametrize("page", ["", "/archive", "/anonymize"])
def test_a_persons_pages_take_a_fixed_number_of_queries(platform, page):
    def queries_for(size):
        user_id = platform.world.cooling_user(platform.stage.company, smartphone=True)
        for number in range(size):
            company = platform.world.company(f"Company {size}.{number}")
            platform.world.link(user_id, company)
            platform.world.operator(company)
            platform.world.order(user_id, platform.world.check_in(user_id, company.unit_id, 3)[0])
        client.get(f"/people/{user_id}{page}")
        with statements_during(platform) as statements:
            assert client.get(f"/people/{user_id}{page}").status == 200
        return len(statements)

    client = platform.client("agent")
    assert queries_for(1) == queries_for(12) <= 21
