"""Every route against every role. The table is written out here, so a change of access takes two edits."""

import re

import pytest

from console.demo import database
from console.web import create_app
from console.web.views import demo as demo_views
from tests.support.client import Client
from tests.support.platform import PASSWORD

ROLES = (None, "viewer", "agent", "admin")
LEAST_ROLE = {
    None: "static home.health sign_in.login sign_in.code sign_in.logout sign_in.welcome demo.sign_in "
    "sign_in.by_link single_sign_on.start single_sign_on.callback single_sign_on.link",
    "viewer": """home.home home.help people.search people.show companies.company companies.listing
        requests.show account.time_zone
        actions.preview receipts.receipt
        audit.log audit.export request_list.listing request_list.export incomplete_deletions.listing
        account.account account.second_factor
        retention.review runs.index
        demo.scenarios demo.reset demo.check_out demo.act_as_the_app
        checks.start checks.check checks.finish checks.look checks.mark check_lists.make_accounts
        checks.new checks.start_by_id check_lists.listing check_lists.report demo_checks.run_passes""",
    "agent": "actions.apply actions.take_back_reply receipts.tick_off receipts.mark_sent "
    "request_forms.for_action request_forms.for_data_copy "
    "requests.withdraw requests.close requests.decide requests.mark_sent "
    "lists.start lists.match lists.download lists.new_run retention.new_run runs.run runs.control runs.restore",
    "admin": """people.download reappeared_data.let_it_stay reappeared_data.close_again
        requests.approve requests.lift requests.complete
        incomplete_deletions.new_run runs.deletions_run runs.control_deletions_run
        staff.members staff.member staff.change_role staff.reset_password staff.change""",
}
LEAST = {endpoint: role for role, endpoints in LEAST_ROLE.items() for endpoint in endpoints.split()}


def every_request(app):
    for rule in app.url_map.iter_rules():
        path = re.sub(r"<id:\w+>", "999999", rule.rule).replace("<action:action>", "archive")
        path = re.sub(r"<any\((\w+).*>", r"\1", path).replace("<path:filename>", "console.css")
        yield from ((rule.endpoint, method, path) for method in rule.methods - {"HEAD"})


@pytest.fixture(scope="module")
def demo_app(new_demo):
    context = database.open_demo(new_demo(), {})
    yield create_app(context)
    context.database.close()


@pytest.mark.parametrize("role", ROLES)
def test_every_route_admits_exactly_the_roles_it_should(demo_app, role, monkeypatch):
    # These are slow, and have tests of their own.
    monkeypatch.setattr(database, "reset", lambda context: None)
    monkeypatch.setattr(demo_views, "run_both_passes", lambda context, actor: ["one", "two"])
    assert LEAST.keys() == demo_app.view_functions.keys()
    client = None
    for endpoint, method, path in every_request(demo_app):
        if client is None:
            client = Client(demo_app)
            if role:
                client.send("/login/demo", role=role)
        answer = client.send(path, role="viewer") if method == "POST" else client.get(path)
        # Only these can sign someone in or out.
        if LEAST[endpoint] is None:
            client = None
        if ROLES.index(role) >= ROLES.index(LEAST[endpoint]):
            assert answer.status not in (403, 500), (method, path)
            assert LEAST[endpoint] is None or not (answer.location or "").startswith("/login"), (method, path)
        elif role:
            assert answer.status == 403, (method, path)
        else:
            assert answer.status == 401 if method == "POST" else answer.location.startswith("/login?"), (method, path)


def test_every_post_needs_a_csrf_token(demo_app):
    client = Client(demo_app)
    client.send("/login/demo", role="admin")
    posts = {path: client.post(path, {}) for _, method, path in every_request(demo_app) if method == "POST"}
    # Someone who is signed in already is sent on, and nothing else happens.
    assert [posts.pop(path).location for path in ("/login", "/login/code", "/login/demo", "/login/sso/link")] == [
        "/"
    ] * 4
    assert {answer.soup.h1.text for answer in posts.values()} == {"This form has expired"}


def test_a_form_stays_good_for_its_own_sign_in_alone_even_if_opened_before_an_upgrade(sqlite):
    mine, theirs = sqlite.client("agent"), sqlite.client("admin")
    (_, opened_before), (_, not_mine) = (client.get("/help").form("form.me") for client in (mine, theirs))
    with mine.raw.session_transaction() as as_released:
        del as_released["form_token"]
    assert mine.get("/help").form("form.me")[1] != not_mine
    assert mine.post("/logout", not_mine).soup.h1.text == "This form has expired"
    assert mine.post("/logout", opened_before).location == "/login"
    assert mine.post("/login", opened_before).soup.h1.text == "This form has expired"
    assert mine.sign_in(sqlite.member("agent").email, PASSWORD).location == "/"


def test_a_route_that_declares_nothing_is_closed_to_everyone(sqlite):
    sqlite.configure()
    sqlite.app.add_url_rule("/forgotten", "forgotten", lambda: "secrets")
    assert sqlite.client("admin").get("/forgotten").status == 403


def test_a_read_only_console_shows_everything_and_changes_nothing(platform, run, tmp_path):
    platform.configure(read_only=True, environment="Production")
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    preview = admin.get(f"/people/{user_id}/archive")
    assert "Production" in preview.soup.select_one(".banner").text and "Read-only" in preview.text
    assert not preview.soup.dialog

    allowed = ("sign_in.", "people.download", "account.second_factor", "account.time_zone", "checks.")
    allowed += ("single_sign_on.link", "lists.match", "lists.download")
    for endpoint, method, path in every_request(platform.app):
        if method == "POST" and not endpoint.startswith(allowed):
            assert "This console is read-only" in admin.send(path).text, path
    run(platform, "ledger", "export", tmp_path / "ledger")
    for command in (
        ("staff", "disable", "agent@example.org"),
        ("index",),
        ("ledger", "replay", tmp_path / "ledger", "--apply"),
    ):
        assert "read-only" in run(platform, *command, read_only="true").output
