"""Test accounts on a staging database, and their refusal everywhere else."""

import base64
import hashlib
import json
import re

import phonenumbers
import psycopg
import pytest

from console.coldtivate.schema import tables as t
from console.coldtivate.schema.staging import TEST_ACCOUNT_ROWS, mark_as_staging
from console.demo import qa_accounts
from console.demo.names import AREA_CODES
from console.qa.policy_cases import CASES_BY_KEY
from tests.conftest import ROLE
from tests.support.qa import app_does, verdict

CHECKLIST = "/checks/report?label=2.4.1"


def mark(platform):
    with platform.owner.write() as connection:
        mark_as_staging(connection)


@pytest.fixture
def staging(postgresql, real_schema, server, run):
    mark(postgresql)
    server.execute(run(postgresql, "grants", ROLE, database_url=postgresql.owner_url).output, postgresql.name)
    postgresql.world.insert(t.crop, name="Apple")
    postgresql.sql("INSERT INTO auth_group (name) VALUES ('ServiceProvider'), ('Operator'), ('Farmer')")
    return postgresql


def is_password_of(platform, user_id, password):
    algorithm, iterations, salt, digest = platform.row(t.user, user_id).password.split("$")
    expected = hashlib.pbkdf2_hmac("sha256", password.encode(), salt.encode(), int(iterations))
    return (algorithm, base64.b64decode(digest)) == ("pbkdf2_sha256", expected)


@pytest.mark.slow
def test_every_line_gets_a_company_of_its_own_in_which_a_correct_app_passes(staging, run):
    staging.world.user(phone="+12015550102")
    companies = json.loads(run(staging, "check", "accounts", "--label", "7", "--json").stdout)
    stored = dict(staging.sql("SELECT id, policy_case FROM console_check"))
    assert [stored[each["check"]] for each in companies] == [each["line"] for each in companies] == [*CASES_BY_KEY]
    assert staging.count("user_company", "name LIKE 'QA TEST, not a real company: %'") == len(CASES_BY_KEY)

    accounts = [account for company in companies for account in company["accounts"]]
    assert all(is_password_of(staging, account["user_id"], account["password"]) for account in accounts)
    assert len({account["password"] for account in accounts}) == len(accounts)
    phones = [phone for (phone,) in staging.sql("SELECT phone FROM user_user WHERE phone <> ''")]
    assert len(set(phones)) == len(phones) == len(accounts) + 1
    assert all(re.fullmatch(r"\+1\d{3}55501\d\d", phone) for phone in phones)
    assert staging.count("user_user_groups") == len([each for each in accounts if "managed" not in each["role"]])
    assert staging.count("storage_coolingunitcrop", "active AND pricing_id IS NOT NULL") == len(companies)

    for company in companies:
        app_does(staging, company["check"])
        assert verdict(staging, company["check"]).result == "pass", company["line"]
    assert run(staging, "check", "report", "7").exit_code == 0


def test_one_click_shows_the_passwords_once_and_starts_the_check(staging, run, caplog):
    viewer = staging.client("viewer")
    assert len(viewer.get(CHECKLIST).soup.select("[data-line] form[action$=accounts]")) == len(CASES_BY_KEY)
    page = viewer.submit(CHECKLIST, "[data-line=delete_operator] form")
    ((user_id, case, label),) = staging.sql("SELECT user_id, policy_case, label FROM console_check")
    phone, password = (each.text for each in page.soup.select("#logins tbody tr:first-child kbd"))
    assert (case, label, phone) == ("delete_operator", "2.4.1", staging.row(t.user, user_id).phone)
    assert is_password_of(staging, user_id, password) and page.has("a[href='/checks/1']")
    assert password not in repr(staging.dump(own=True)) + caplog.text + str(page.headers)
    assert [entry.actor for entry in staging.audit("test_accounts_made")] == ["viewer@example.org"]
    printed = run(staging, "check", "accounts", "restore").stdout
    assert printed.startswith("restore: check 2, restore user") and printed.count("55501") == 3


def test_a_refusal_leaves_no_account_behind(staging, run, monkeypatch):
    before = staging.dump(own=True)

    def refusal(*options, **settings):
        result = run(staging, "check", "accounts", "archive", *options, **settings)
        assert result.exit_code == 2
        return result.output

    assert "Labels are kept permanently" in refusal("--label", "a@example.org")
    assert "read-only" in refusal(read_only="true")
    with monkeypatch.context() as patch:
        patch.setattr(qa_accounts, "AREA_CODES", "")
        assert "Every fictional phone number is in use" in refusal()
    staging.sql("ALTER TABLE storage_crate ADD grade integer NOT NULL")
    assert "needs a value in storage_crate.grade" in refusal()
    assert staging.dump(own=True) == before


def test_a_backend_with_no_archiving_gets_accounts_for_its_deletions(staging, run):
    staging.sql("ALTER TABLE user_farmer DROP is_archived, DROP archived_at, DROP archived_by_id")
    result = run(staging, "check", "accounts", "--json")
    assert [company["action"] for company in json.loads(result.stdout)] == ["anonymize"] * 9
    assert result.stderr.count("Skipped") == 5
    assert run(staging, "check", "accounts", "archive").exit_code == 2


def test_any_other_database_refuses(platform, run):
    admin, before = platform.client("admin"), platform.dump()
    assert "Make a test account" not in admin.get(CHECKLIST).text
    refused = admin.send("/checks/accounts", line="archive", label="7")
    assert 400 <= refused.status < 500 and "marked as staging" in refused.text
    result = run(platform, "check", "accounts", database_url=platform.owner_url)
    assert (result.exit_code, "marked as staging" in result.output, platform.dump()) == (2, True, before)


def test_the_role_has_no_right_to_insert_those_rows_until_it_is_granted_on_staging(postgresql, real_schema, run):
    with psycopg.connect(postgresql.url, autocommit=True) as connection:
        for table in TEST_ACCOUNT_ROWS:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(f"INSERT INTO {table} (id) VALUES (1)")
    mark(postgresql)
    assert "Run: coldtivate-console set-up-database" in run(postgresql, "check", "accounts").output


def test_doctor_says_how_to_take_the_right_back_once_the_mark_is_gone(staging, run):
    assert "REVOKE" not in run(staging, "doctor").output
    staging.sql("DROP TABLE console_staging")
    staging.sql(re.search("REVOKE .* FROM ", run(staging, "doctor").output)[0] + ROLE)
    assert "REVOKE" not in run(staging, "doctor").output


def test_every_area_code_gives_valid_phone_numbers():
    numbers = [phonenumbers.parse(f"+1{area}5550199") for area in AREA_CODES.split()]
    assert len(numbers) > 300 and all(map(phonenumbers.is_valid_number, numbers))


def test_the_page_says_who_signs_in_and_only_a_blocked_line_offers_its_verdict_at_once(staging):
    viewer = staging.client("viewer")
    for number, (key, case) in enumerate(CASES_BY_KEY.items(), 1):
        rows = viewer.submit(CHECKLIST, f"[data-line={key}] form").soup.select("#logins tbody tr")
        (row,) = (each.text for each in rows if "Sign in as this person" in each.text)
        is_own_deletion = case.action == "anonymize" and "operator-managed" not in rows[0].text
        assert "To check" in row if is_own_deletion else "Operator" in row, key
        check = viewer.get(f"/checks/{number}")
        assert check.has("#finish-by-hand form") == ("The policy blocks this" not in check.text), key
