from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import urlsplit

from console import clock
from console.errors import Refusal
from console.staff import accounts
from tests.support.platform import PASSWORD

CHOSEN = {"password": "their own phrase", "password_again": "their own phrase"}


def local(link):
    return "{0.path}?{0.query}".format(urlsplit(link.strip()))


def test_a_new_member_sets_their_own_password_through_a_link_that_works_once(platform):
    added = platform.client("admin").submit("/staff", "form.side", email="New@Example.org", role="agent")
    link, newcomer = local(added.soup.select_one("#link").text), platform.client()
    assert link.partition("=")[2] not in repr(platform.dump(own=True))
    assert newcomer.sign_in("new@example.org", "").status == 401
    assert newcomer.submit(link, "main form", password="short", password_again="short").status == 400
    assert newcomer.submit(link, "main form", **CHOSEN | {"password_again": "something else"}).status == 400
    assert newcomer.submit(link, "main form", **CHOSEN).status == 303
    assert newcomer.get(link).status == 404
    assert newcomer.sign_in("new@example.org", CHOSEN["password"]).status == 303


def test_a_link_expires(sqlite, run, monkeypatch):
    link = local(run(sqlite, "staff", "add", "new@example.org", "--role", "viewer").output.splitlines()[-1])
    assert sqlite.client().get(link).status == 200
    later = clock.now() + timedelta(hours=49)
    monkeypatch.setattr(clock, "now", lambda: later)
    assert sqlite.client().get(link).status == 404


def test_each_change_in_the_browser_takes_effect_at_once_and_is_audited(platform):
    admin, path = platform.client("admin"), f"/staff/{platform.member('agent').id}"
    for change in ("reset-second-factor", "disable"):
        agent = platform.client("agent")
        assert admin.send(f"{path}/{change}").status == 303
        assert agent.get("/").status == 302
    assert platform.client().sign_in("agent@example.org", PASSWORD).status == 401
    admin.submit(path, "form[action$=enable]")
    assert agent.get("/").status == 302
    agent = platform.client("agent")
    admin.submit(path, "form[action$=role]", role="admin")
    assert agent.get("/staff").status == 200
    assert admin.submit(path, "form[action$=reset-password]").soup.select_one("#link")
    assert (agent.get("/").status, agent.sign_in("agent@example.org", PASSWORD).status) == (302, 401)

    audited = [(entry.event.code, entry.actor) for entry in platform.audit("staff")[4:]]
    events = ("second_factor_reset", "staff_disabled", "staff_enabled", "role_changed", "password_reset")
    assert audited == [(event, "admin@example.org") for event in events]


def test_each_change_by_command_is_audited(platform, run):
    email = "new@example.org"
    assert (
        run(platform, "staff", "add", email, "--role", "agent", "--password-stdin", stdin=f"{PASSWORD}\r\n").exit_code
        == 0
    )
    assert platform.client().sign_in(email, PASSWORD).status == 303
    for command in (("role", email, "viewer"), ("disable", email), ("enable", email), ("reset-second-factor", email)):
        assert run(platform, "staff", *command).exit_code == 0
    assert "/welcome?token=" in run(platform, "staff", "reset-password", email).output
    assert f"viewer  {email}  no password" in run(platform, "staff", "list").output
    assert [entry.actor for entry in platform.audit("staff")[4:]] == ["command line"] * 6


def test_bad_staff_commands_get_one_line(sqlite, run):
    for arguments, stdin, message in (
        (("add", "agent@example.org", "--role=agent"), None, "exists already"),
        (("add", "not an email", "--role=agent"), None, "Enter an email"),
        (("add", "new@example.org", "--role=agent", "--password-stdin"), "", "Use a password of 12"),
        (("disable", "nobody@example.org"), None, "No staff member"),
    ):
        result = run(sqlite, "staff", *arguments, stdin=stdin)
        assert (result.exit_code, len(result.output.splitlines()), message in result.output) == (1, 1, True)


def test_the_last_admin_cannot_be_removed(platform, run):
    run(platform, "staff", "disable", "second@example.org")
    run(platform, "staff", "add", "invited@example.org", "--role=admin")
    admin, path = platform.client("admin"), f"/staff/{platform.member('admin').id}"
    assert admin.send(f"{path}/disable").status == admin.send(f"{path}/role", role="agent").status == 409
    assert "last admin" in run(platform, "staff", "disable", "admin@example.org").output
    assert admin.get("/staff").status == 200


def test_a_leaver_whose_successor_has_not_opened_their_link_can_be_stopped_at_once(platform, run):
    run(platform, "staff", "disable", "second@example.org")
    assert "Make someone else an admin" in run(platform, "staff", "disable", "admin@example.org").output
    link = local(run(platform, "staff", "add", "next@example.org", "--role=admin").output.splitlines()[-1])
    leaver = platform.client("admin")
    refused = run(platform, "staff", "disable", "admin@example.org").output
    assert "has opened their one-time link" in refused and "--force" in refused and "Make someone" not in refused
    assert run(platform, "staff", "disable", "admin@example.org", "--force").exit_code == 0
    assert leaver.get("/").status == 302
    assert platform.client().submit(link, "main form", **CHOSEN).status == 303


def test_two_admins_cannot_disable_each_other_at_once(platform):
    admins = platform.member("admin"), platform.member("second")

    def disable(actor, other):
        try:
            accounts.disable(platform.context, other.id, actor=actor)
        except Refusal:
            return False
        return True

    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(disable, admins, admins[::-1])) == 1
