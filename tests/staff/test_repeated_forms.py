"""Double clicks, reloads, second tabs, and other digits and keys."""

from concurrent.futures import ThreadPoolExecutor

import pyotp
import pytest

from tests.support.platform import PASSWORD, SECRET_KEY

ENROL = "/account/second-factor"


def test_enrolment_keeps_its_key_on_reload_and_a_double_click_shows_the_same_codes(platform):
    client, elsewhere = platform.client("agent"), platform.client("agent")
    pages = [each.get(ENROL) for each in (client, client, elsewhere)]
    first, again, other = (page.soup.select_one("#secret").text for page in pages)
    assert first == again != other
    form = pages[0].form("main form")[1] | {"code": pyotp.TOTP(first).now()}
    with ThreadPoolExecutor() as pool:
        shown = [
            [code.text for code in page.soup.select(".codes code")]
            for page in pool.map(lambda _: client.post(ENROL, form), range(2))
        ]
    assert len(shown[0]) == 10 and shown[0] == shown[1] == [
        code.text for code in client.post(ENROL, form).soup.select(".codes code")
    ]
    assert len(platform.audit("second_factor_set")) == 1
    assert (client.get("/").status, elsewhere.get("/").status) == (200, 302)
    assert client.get(ENROL).soup.select_one("#secret").text != first


@pytest.mark.parametrize("digits", ["٠١٢٣٤٥٦٧٨٩", "०१२३४५६७८९"])
def test_a_code_in_other_digits_is_accepted(sqlite, digits):
    client = sqlite.client("agent")
    code = (
        pyotp.TOTP(client.get(ENROL).soup.select_one("#secret").text)
        .now()
        .translate(str.maketrans("0123456789", digits))
    )
    assert "Save your recovery codes" in client.submit(ENROL, "main form", code=code).text


def test_reloading_the_page_with_a_reset_link_voids_nothing(platform):
    admin = platform.client("admin")
    path, form = admin.get(f"/staff/{platform.member('agent').id}").form("form[action$=reset-password]")
    link = admin.post(path, form).soup.select_one("#link").text
    assert admin.post(path, form).status == 409
    platform.client().submit(link, "main form", password=PASSWORD, password_again=PASSWORD)
    assert admin.post(path, form).status == 409
    assert platform.client("agent").get("/").status == 200


def test_signing_in_from_a_second_tab_goes_on_to_next(sqlite):
    client = sqlite.client()
    path, form = client.get("/login", next="/requests").form("main form")
    client.sign_in("agent@example.org", PASSWORD)
    assert client.post(path, form | {"email": "agent@example.org", "password": PASSWORD}).location == "/requests"


def test_failed_sign_ins_of_known_members_and_looks_at_a_company_are_audited(sqlite):
    for email in ("agent@example.org", "zqstranger@example.org"):
        sqlite.client().sign_in(email, "wrong")
    assert [(entry.staff_email, entry.detail["reason"]) for entry in sqlite.audit("sign-ins")] == [
        ("agent@example.org", "wrong_password")
    ]
    sqlite.client("viewer").get(f"/companies/{sqlite.stage.company.id}")
    assert [entry.company_id for entry in sqlite.audit("views")] == [sqlite.stage.company.id]


def test_doctor_fails_on_another_key_and_a_key_with_a_comma_can_be_rotated(sqlite, run):
    with_comma, newest = "a key, with a comma and enough other characters", "the-newest-key-0123456789-abcdefghijklmn"
    result = run(sqlite, "doctor", secret_key=with_comma)
    assert (result.exit_code, "signed with another secret key" in result.output) == (1, True)
    run(sqlite, "staff", "disable", "agent@example.org", secret_key=with_comma, old_secret_keys=SECRET_KEY)
    for command in (("doctor",), ("audit", "verify")):
        assert run(sqlite, *command, secret_key=newest, old_secret_keys=f"{SECRET_KEY},{with_comma}").exit_code == 0
