from datetime import UTC, datetime

from console.coldtivate.schema import tables as t


def test_doctor_says_how_far_back_the_token_history_goes(postgresql, run):
    world, user_id = postgresql.world, postgresql.world.user()
    assert "The token history is empty" in run(postgresql, "doctor").output
    world.insert(t.token, user_id=user_id, token="a", created_at=datetime(2025, 6, 2, tzinfo=UTC))
    assert "goes back to 2 Jun 2025" in run(postgresql, "doctor").output
    refreshed = world.insert(t.token, token="b")
    world.insert(t.revoked_token, token_id=refreshed, blacklisted_at=datetime(2025, 3, 4, tzinfo=UTC))
    assert "goes back to 4 Mar 2025" in run(postgresql, "doctor").output
