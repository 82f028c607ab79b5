import pytest

from console import clock
from console.coldtivate import tables as t
from console.demo import situations
from console.errors import Forbidden
from tests.support.platform import changed_columns, codes, difference


def test_removing_access_turns_the_account_off_and_revokes_tokens_and_giving_it_back_turns_it_on(platform):
    cast = situations.operator_with_a_profile(platform.stage)
    before = platform.dump()
    platform.act("deactivate", cast.user_id, cast.requester, who="agent")
    changes = difference(before, platform.dump())
    assert (changes.keys(), changed_columns(changes[t.user.name])) == (
        {t.user.name, t.revoked_token.name},
        {"is_active"},
    )
    assert f"/people/{cast.user_id}/reactivate" in platform.client("agent").get(f"/people/{cast.user_id}").values(
        "href"
    )
    platform.act("reactivate", cast.user_id, cast.requester, who="agent")
    assert difference(before, platform.dump()).keys() == {t.revoked_token.name}


def test_only_another_active_employee_of_their_company_or_an_admin_decides(platform):
    stage, world = platform.stage, platform.world
    user_id = situations.one_of_two_employees(stage).user_id
    for requester in (
        user_id,
        stage.operator,
        world.employee(stage.company, is_active=False),
        world.employee(stage.other_company),
        "staff",
    ):
        with pytest.raises(Forbidden):
            platform.act("deactivate", user_id, requester, who="agent")
    assert platform.act("deactivate", user_id, "staff")


@pytest.mark.parametrize(
    ("situation", "code"),
    [
        (situations.only_operator_with_produce, "last_operator_with_produce"),
        (situations.operator_with_produce, "produce_in_storage"),
        (situations.default_operator, "stand_in"),
    ],
)
def test_what_blocks_it(platform, situation, code):
    user_id = situation(platform.stage).user_id
    platform.world.update(t.user, user_id, is_staff=True)
    assert set(codes(platform.plan("deactivate", user_id).blockers)) == {code, "administrator"}


@pytest.mark.parametrize("since", ["anonymized", "closed", "used again", "given back"])
def test_access_is_not_given_back_when_more_has_happened_since(platform, since):
    user_id = situations.operator_who_left(platform.stage).user_id
    platform.act("deactivate", user_id)
    if since == "anonymized":
        platform.world.delete_in_the_app(user_id)
    elif since == "closed":
        platform.world.crash_in_the_app(platform.stage.company)
    elif since == "used again":
        platform.world.update(t.user, user_id, last_login=clock.now())
    else:
        platform.act("reactivate", user_id)
        platform.world.update(t.user, user_id, is_active=False)
    expected = {"anonymized": "already_anonymized", "closed": "company_closed"}.get(since, "not_removed_here")
    assert codes(platform.plan("reactivate", user_id).blockers) == (expected,)
