"""The manual's links lead somewhere, and its tables of roles and rules say what the code does."""

import re

import pytest

from console.lifecycle.plan import Action
from console.lifecycle.rules.blockers import on_hold
from console.lifecycle.rules.warnings import REQUEST_WARNINGS
from console.staff.members import Permission
from console.web.views import actions, audit, checks, lists, people, requests
from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_every_file_that_a_developers_page_names_exists(page):
    named = re.findall(r"`(\w+/[a-z_/]+\.(?:py|html))`", (ROOT / page).read_text(encoding="utf-8"))
    assert len(named) > 10
    assert [name for name in named if not ((ROOT / name).exists() or (ROOT / "console" / name).exists())] == []


def table_under(name, heading):
    """Returns the other cells of each row of a section's table, by the row's first cell."""
    section = (ROOT / "docs" / name).read_text(encoding="utf-8").partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")]
    return {first: others for first, *others in rows[2:]}


def test_the_table_of_roles_gives_every_permission_to_its_lowest_role():
    permissions = {
        "Search": people.search.access.permission,
        "Open people, previews and receipts": actions.preview.access.permission,
        "Read and download the audit log": audit.export.access.permission,
        "Read and download the requests": requests.export.access.permission,
        "Run QA checks": checks.start.access.permission,
        "Make test accounts on staging": checks.make_accounts.access.permission,
        "Record and change requests": requests.decide.access.permission,
        "Carry out an action when someone asks": actions.apply.access.permission,
        "Decide to archive or restore": Permission.ACT,
        "Match a list": lists.match.access.permission,
        "Mark to-dos and replies": actions.tick_off.access.permission,
        "Anonymize when nobody asked": Permission.DECIDE_ERASURE,
        "Remove or give back access when nobody asked": Permission.DECIDE_ACCESS,
        "Close a company": Permission.CLOSE_COMPANY,
        "Finish incomplete deletions": Permission.FINISH_DELETIONS,
        "Deal with data that reappeared": Permission.HANDLE_REAPPEARED_DATA,
        "Lift, shorten or change a hold": Permission.LIFT_HOLD,
        "Approve a plan": Permission.APPROVE,
        "Download someone's data": Permission.DOWNLOAD_DATA,
        "See who viewed whom, and sign-ins": Permission.SEE_ROUTINE_AUDIT,
        "See warnings about the audit log and backups": Permission.SEE_LEDGER,
        "Manage staff": Permission.MANAGE_STAFF,
    }
    assert set(permissions.values()) == set(Permission)
    documented = {
        sentence: role.lower()
        for role, (cell,) in table_under("support-guide.md", "Roles").items()
        for sentence in cell.rstrip(".").split(". ")
    }
    assert documented == {sentence: permission.role for sentence, permission in permissions.items()}


@pytest.mark.parametrize("action", Action)
def test_the_table_of_codes_has_each_actions_blockers_and_warnings(action):
    table, definition = table_under("rules.md", "Blockers and warnings"), action.definition
    blockers, warnings = (
        set(re.findall(r"`(\w+)`", shared + own)) for shared, own in zip(table["All"], table[action.label], strict=True)
    )
    assert blockers == {rule.code for rule in (on_hold, *definition.early_blockers, *definition.blockers)}
    assert warnings == {rule.code for rule in (*REQUEST_WARNINGS, *definition.warnings)}
