from tests.support.requests import record


def test_a_deleted_account_is_found_by_its_reference_and_not_by_its_phone(platform):
    user_id = platform.world.cooling_user(platform.stage.company, phone="+2348025550147")
    agent = record(platform, user_id, requester=user_id, reference="SUP-3001")
    record(platform, platform.stage.cooling_user(), reference="SUP-30012")
    platform.act("anonymize", user_id, user_id, reference="SUP-3001")
    for typed in ("SUP-3001", "sup-3001", "Was my account deleted? My ticket is SUP-3001."):
        links = agent.get("/people", q=typed).soup.select("#by-reference a")
        assert [link["href"] for link in links] == ["/receipts/1", "/requests/1"], typed
    assert agent.get("/people", q="0802 555 0147").has("#maybe-erased")
    assert not agent.get("/people", q="Zzyzx").has("#by-reference")
    assert agent.get("/people", q="see Receipt 1").soup.select_one("#by-reference a")["href"] == "/receipts/1"
    assert not agent.get("/people", q="receipt 2").has("#by-reference")
