"""Between the preview and the confirmation, anything can happen."""

import pytest
from itsdangerous import TimestampSigner

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.staff import accounts
from console.staff.members import Role
from tests.support.platform import PASSWORD, difference


class Dialog:
    """An open confirm dialog, filled in correctly."""

    def __init__(self, platform, action, user_id, who="admin"):
        self.platform, self.client = platform, platform.client(who)
        page = self.client.get(f"/people/{user_id}/{action}")
        self.path, self.fields = page.form()
        requester = user_id if action == "anonymize" else "staff"
        self.fields |= {"requester": requester, "reference": "SUP-1", "confirm": page.phrase}

    def send(self, path=None, **changes):
        fields = {name: value for name, value in (self.fields | changes).items() if value is not None}
        return self.client.post(path or self.path, fields)

    def refused(self, status, path=None, **changes):
        before = self.platform.dump()
        answer = self.send(path, **changes)
        assert answer.status == status
        assert self.platform.dump() == before
        return answer


def test_a_crate_checked_in_after_the_preview_is_refused_with_the_new_blocker(platform):
    user_id = platform.stage.cooling_user()
    dialog = Dialog(platform, "anonymize", user_id)
    platform.world.check_in(user_id, platform.stage.company.unit_id)
    answer = dialog.refused(409)
    assert answer.values("data-blocker") == ("produce_in_storage",)
    assert not answer.soup.select("dialog")


def test_an_employee_who_has_become_the_last_gets_the_warning_instead(platform):
    user_id = scenario_builders.one_of_two_employees(platform.stage).user_id
    dialog = Dialog(platform, "anonymize", user_id)
    platform.world.update(t.user, platform.stage.employee, is_active=False)
    assert dialog.refused(409).values("data-warning") == ("last_employee",)


def test_a_swap_of_one_cooling_user_for_another_makes_a_closure_stale(platform):
    leaver = platform.stage.cooling_user()
    dialog = Dialog(platform, "anonymize", platform.stage.employee)
    platform.world.link(leaver, platform.stage.other_company)
    platform.stage.cooling_user()
    assert "The plan has changed" in dialog.refused(409).text


def test_a_new_record_to_erase_makes_the_form_stale(platform):
    user_id = platform.stage.cooling_user()
    dialog = Dialog(platform, "anonymize", user_id)
    platform.world.payout_account(user_id, "New")
    assert "Paystack payout accounts" in dialog.refused(409).text


def test_a_new_login_does_not_make_the_form_stale(platform):
    user_id = platform.stage.cooling_user()
    dialog = Dialog(platform, "anonymize", user_id)
    platform.world.update(t.user, user_id, last_login=clock.now())
    platform.world.insert(t.token, user_id=user_id)
    assert dialog.send().status == 303
    assert platform.count(t.revoked_token.name) == 1


def test_a_form_is_useless_for_another_action_or_person(platform):
    first, second = platform.stage.cooling_user(), platform.stage.cooling_user()
    dialog = Dialog(platform, "archive", first)
    dialog.refused(409, f"/people/{first}/anonymize", confirm=f"anonymize {first}")
    dialog.refused(409, f"/people/{second}/archive")


def test_user_profile_and_company_with_one_id_are_not_confused(platform):
    world = platform.world
    company = world.company("Forty-two", id=42)
    intended, other = world.user(id=42), world.user(id=43)
    world.profile(intended, company, id=43)
    world.profile(other, company, id=42)
    for app, model in (("user", "user"), ("user", "farmer"), ("user", "company"), ("storage", "user")):
        world.log_change(app, model, 42, f"{app}.{model}")
    before = platform.dump()

    assert Dialog(platform, "archive", 42).send().status == Dialog(platform, "anonymize", 42).send().status == 303

    changes = difference(before, platform.dump())
    assert [old["id"] for table in ("user_user", "user_farmer") for old, _ in changes[table]] == [42, 43]
    assert [old["object_repr"] for old, _ in changes["django_admin_log"]] == ["user.user"]
    assert "user_company" not in changes


@pytest.mark.parametrize("action", ["archive", "anonymize"])
def test_resubmitting_makes_one_change_and_one_audit_entry(platform, action):
    dialog = Dialog(platform, action, platform.stage.cooling_user())
    receipt = dialog.send().location
    assert dialog.refused(409).soup.select_one(f"a[href='{receipt}']")
    assert len(platform.audit()) == 1


def test_an_old_form_stays_used_after_a_restore(platform):
    user_id = platform.stage.cooling_user()
    dialog = Dialog(platform, "archive", user_id)
    dialog.send()
    platform.act("restore", user_id)
    dialog.refused(409)


def test_staff_demoted_or_disabled_with_the_dialog_open_are_refused(platform):
    dialog, agent = Dialog(platform, "archive", platform.stage.cooling_user(), "agent"), platform.member("agent")
    accounts.change_role(platform.context, agent.id, Role.VIEWER, actor=None)
    assert "Your role is viewer" in dialog.refused(403).text
    accounts.change_role(platform.context, agent.id, Role.AGENT, actor=None)
    accounts.disable(platform.context, agent.id, actor=None)
    assert "nothing was changed" in dialog.refused(401).text


def test_a_form_lasts_as_long_as_its_sign_in_and_then_gets_a_plain_message_and_a_way_to_retry(platform, monkeypatch):
    dialog = Dialog(platform, "archive", platform.stage.cooling_user())
    later = int(clock.now().timestamp()) + 3700
    monkeypatch.setattr(TimestampSigner, "get_timestamp", lambda _: later)
    assert dialog.client.post("/logout", dialog.fields).status == 303
    dialog.client.sign_in("admin@example.org", PASSWORD)
    answer = dialog.refused(400)
    assert "This form has expired" in answer.text
    assert answer.soup.find("a", string="Go back and try again")["href"] == dialog.path


@pytest.mark.parametrize(
    ("changes", "status", "message"),
    [
        ({"confirm": "anonymize 999"}, 400, "Type the phrase exactly"),
        ({"confirm": None}, 400, "Type the phrase exactly"),
        ({"requester": None}, 400, "Choose the requester"),
        ({"requester": "9" * 30}, 403, "isn't authorized"),
        ({"requester": "Asha Rao"}, 403, "isn't authorized"),
        ({"reference": " "}, 400, "Enter the ticket's id"),
        ({"reference": "T-1\nT-2"}, 400, "one line"),
        ({"reference": "T" * 65}, 400, "at most 64"),
        ({"reference": "T\0"}, 400, "NUL"),
        ({"fingerprint": None}, 409, "The plan has changed"),
    ],
)
def test_bad_input_gets_a_clear_message_and_changes_nothing(platform, changes, status, message):
    dialog = Dialog(platform, "anonymize", platform.stage.cooling_user())
    assert message in dialog.refused(status, **changes).text
    assert {entry.requester for entry in platform.audit()} <= {None, str(dialog.fields["requester"])}


def test_closing_a_company_takes_its_own_phrase(platform):
    employee = platform.stage.employee
    answer = Dialog(platform, "anonymize", employee).refused(400, confirm=f"anonymize {employee}")
    assert f"Type the phrase exactly: close company {platform.stage.company.id}" in answer.text


@pytest.mark.parametrize(
    "reference",
    [
        *(
            "Folasade asked",
            "T-1 ADÉYẸMÍ",
            "sup-folasade1",
            "फोलासादे",
            "0802 555 0147",
            "T-5550147",
            "+234-802-555-0147",
        ),
        *("०८०२५५५०१४७", "ab12cd34", "fola@example.org", "someone@else.org", "call +91 91234 56789"),
    ],
)
def test_personal_data_in_the_reference_is_refused_and_never_stored(sqlite, reference):
    user_id = sqlite.world.user("Fọláṣadé Adéyẹmí", phone="+2348025550147", email="fola@example.org")
    sqlite.world.profile(user_id, sqlite.stage.company, user_code="AB12CD34")
    dialog = Dialog(sqlite, "anonymize", user_id)
    assert "The audit log is permanent" in dialog.refused(400, reference=reference).text
    dialog.refused(409, reference=reference, fingerprint="stale")
    assert [entry.reference for entry in sqlite.audit()] == [None, None]


def test_the_reference_may_not_name_the_requester_or_anyone_who_goes_with_the_company(platform):
    operator = platform.world.operator(platform.stage.company, "Nkechi Okonkwo")
    archive = Dialog(platform, "archive", platform.stage.cooling_user())
    assert "permanent" in archive.refused(400, requester=operator, reference="from Nkechi").text
    assert (
        "permanent"
        in Dialog(platform, "anonymize", platform.stage.employee).refused(400, reference="Nkechi Okonkwo").text
    )


@pytest.mark.parametrize("reference", ["SUP-1234", "#88213", "UPGRADE-7", "ZD 9123456780", "2026-12-21/004", "टिकट-५"])
def test_an_ordinary_ticket_id_is_accepted(sqlite, reference):
    user_id = sqlite.world.cooling_user(sqlite.stage.company, "Ade Rao")
    assert Dialog(sqlite, "archive", user_id).send(reference=reference).status == 303
