import csv
import io

import pytest

from console import clock
from console.audit import spreadsheet
from console.errors import Refusal


def rows(page):
    return [" ".join(row.text.split()) for row in page.soup.select("tbody tr")]


def test_the_log_says_who_did_what_to_whom_for_whom_and_when_refusals_included(platform):
    user_id, operator = platform.world.cooling_user(platform.stage.company, "Nkechi Eze"), platform.stage.operator
    platform.act("archive", user_id, operator, who="agent", reference="SUP-7")
    with pytest.raises(Refusal):
        platform.act("archive", user_id, reference="SUP-8")
    client = platform.client("viewer")

    page = client.get("/audit")
    refused, done = rows(page)[:2]
    assert all(part in done for part in ("Archive", f"user #{user_id}", "UTC", "agent@", f"user #{operator}", "SUP-7"))
    assert "Refused The profile is already archived" in refused
    assert "Nkechi" not in page.body
    assert rows(client.get("/audit", outcome="refused")) == rows(client.get("/audit", reference="SUP-8")) == [refused]
    assert rows(client.get("/audit", staff=platform.member("agent").id)) == [done]
    assert rows(client.get("/audit", user=user_id, since=clock.now().date())) == rows(
        client.get("/audit", what="archive")
    )
    assert rows(client.get("/audit", until="2020-01-01")) == rows(client.get("/audit", user=operator)) == []
    assert "SUP-7" in client.get(f"/people/{user_id}").text
    for bad in ({"since": "yesterday"}, {"user": "Nkechi"}, {"what": "gossip"}, {"user": "9" * 30}):
        assert client.get("/audit", **bad).status == 400


def test_someone_who_went_with_their_company_has_that_in_their_history(platform):
    user_id = platform.stage.cooling_user()
    platform.act("anonymize", platform.stage.employee, reference="SUP-9")
    client = platform.client("viewer")
    assert "SUP-9" in client.get(f"/people/{user_id}").text
    assert len(rows(client.get("/audit", user=user_id))) == 1


def test_admins_see_who_looked_at_whom_and_it_crowds_nothing_out(platform):
    user_id, viewer, admin = platform.stage.cooling_user(), platform.client("viewer"), platform.client("admin")
    before = rows(admin.get("/audit"))
    viewer.get(f"/people/{user_id}")
    viewer.get(f"/people/{user_id}/anonymize")
    views = rows(admin.get("/audit", what="views", user=user_id))
    assert len(views) == 2 and all("viewer@example.org" in view for view in views)
    assert rows(admin.get("/audit")) == before
    for path in ("/audit", "/audit.csv"):
        assert {viewer.get(path, what=what).status for what in ("views", "viewed", "all")} == {403}


def test_the_export_is_streamed_in_a_form_that_excel_reads_with_text_kept_as_text(platform, monkeypatch):
    monkeypatch.setattr(spreadsheet, "BATCH", 2)
    user_id = platform.stage.cooling_user()
    references = ["=1+1", "-2+3", "@SUM(A1)", "00123", "MAR-12", 'a,"b"', "x;=1+1", "टिकट-५"]
    for number, reference in enumerate(references):
        platform.act(("archive", "restore")[number % 2], user_id, reference=reference)

    response = platform.client("viewer").raw.get("/audit.csv", query_string={"user": user_id})
    assert response.is_streamed and "Content-Length" not in response.headers
    data = response.get_data()
    assert data.startswith(b"\xef\xbb\xbfentry,") and data.endswith(b"\r\n")
    exported = [row["reference"] for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig")))][::-1]
    assert exported == ["'=1+1", "'-2+3", "'@SUM(A1)", "'00123", "'MAR-12", 'a,"b"', "x;'=1+1", "टिकट-५"]
    assert platform.audit()[-1].event.code == "audit_exported"
