"""The `check` commands, for the app's own CI."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from sqlalchemy.exc import DBAPIError

from console import logs
from console.cli.connecting import connect, connect_with_key
from console.coldtivate.schema.live_schema import schema_of
from console.demo.qa_accounts import QaCompany, make_test_accounts, require_staging
from console.errors import ConsoleError
from console.lifecycle.plan import Action
from console.qa import reports
from console.qa.checklist import load_checklist, mark_line
from console.qa.checks import CHECKABLE, finish_check, schema_problems, start_check
from console.qa.policy_cases import ALL_CASES, CASES_BY_KEY, TESTER_CASES
from console.qa.stored import clean_label
from console.storage.sql import MAX_ID

EXIT_CODES = {"pass": 0, "fail": 1, "unknown": 2}
_ID = click.IntRange(0, MAX_ID)
_label_option = click.option(
    "--label", default="", help="Add the check to a test pass, such as a build number. No personal data."
)
_junit_option = click.option(
    "--junit",
    "junit_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write the result to this file, as JUnit XML.",
)


class CannotJudge(click.ClickException):
    exit_code = EXIT_CODES["unknown"]


@click.group()
def check() -> None:
    """Check what the app itself does, against the policy."""


@check.command()
@click.argument("action", type=click.Choice([action.value for action in CHECKABLE]))
@click.argument("user_id", type=_ID)
@_label_option
def start(action: str, user_id: int, label: str) -> None:
    """Record how things are before the app does ACTION, and print the check's number."""
    with _errors_as_cannot_judge():
        click.echo(start_check(connect_with_key(), Action(action), user_id, actor=None, label=label))


@check.command()
@click.argument("line", type=click.Choice(["all", *CASES_BY_KEY]), default="all")
@_label_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, instead of text.")
def accounts(line: str, label: str, as_json: bool) -> None:
    """On staging, make test accounts for one line of the checklist or for all, and start their checks."""
    with _errors_as_cannot_judge():
        context = connect_with_key()
        with context.database.read() as connection:
            require_staging(connection)
            schema = schema_of(connection)
        made = []
        for case in ALL_CASES if line == "all" else [CASES_BY_KEY[line]]:
            # A backend with no archiving can still have its deletions checked.
            if (
                line == "all"
                and not case.action.definition.erases
                and (problems := schema_problems(schema, case.action))
            ):
                click.echo(f"Skipped {case.key}: {problems[0]}.", err=True)
            else:
                made.append(make_test_accounts(context, case, actor=None, label=label))
    if as_json:
        click.echo(json.dumps([_company_as_json(company) for company in made], indent=2))
        return
    for company in made:
        click.echo(f"{company.case.key}: check {company.check_id}, {company.case.action} user {company.user_id}")
        for login in company.logins:
            click.echo(f"  {login.phone}  {login.password}  user {login.user_id}, {login.name} ({login.role})")
    click.echo("The passwords are shown only once.")


def _company_as_json(company: QaCompany) -> dict[str, object]:
    return {
        "line": company.case.key,
        "check": company.check_id,
        "action": company.case.action,
        "user_id": company.user_id,
        "company_id": company.id,
        "unit_id": company.unit_id,
        "accounts": [login._asdict() for login in company.logins],
    }


@check.command()
@click.argument("label")
@click.argument("line", type=click.Choice(list(TESTER_CASES)))
@click.argument("result", type=click.Choice(["pass", "fail"]))
def mark(label: str, line: str, result: str) -> None:
    """Mark a line that the console can't judge, in the test pass with this LABEL."""
    with _errors_as_cannot_judge():
        context = connect_with_key()
        mark_line(context, label, line, result, actor=None)
        with context.database.read() as connection:
            checklist = load_checklist(connection, clean_label(label, required=True))
    click.echo(checklist.summary)
    if not checklist.checks:
        click.echo("No check has that label yet. Check its spelling.", err=True)


@check.command()
@click.argument("number", type=_ID)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, instead of Markdown.")
@_junit_option
def finish(number: int, as_json: bool, junit_path: Path | None) -> None:
    """Print the verdict. Exits 0 for a pass, 1 for a fail, and 2 if it can't tell."""
    with _errors_as_cannot_judge():
        finished = finish_check(connect_with_key(), number, actor=None)
    verdict = finished.verdict
    assert verdict is not None
    click.echo(reports.check_as_json(finished, verdict) if as_json else reports.check_as_markdown(finished, verdict))
    if junit_path:
        _write_file(junit_path, reports.check_as_junit(finished, verdict))
    raise SystemExit(EXIT_CODES[verdict.result])


@check.command()
@click.argument("label")
@_junit_option
def report(label: str, junit_path: Path | None) -> None:
    """Print the test pass with this LABEL. Exits 1 if any line failed, 0 if the console's passed, or else 2."""
    with _errors_as_cannot_judge():
        label = clean_label(label, required=True)
        with connect().database.read() as connection:
            checklist = load_checklist(connection, label)
    click.echo(reports.checklist_as_markdown(checklist))
    if not checklist.checks:
        click.echo("No check has that label.", err=True)
    if junit_path:
        _write_file(junit_path, reports.checklist_as_junit(checklist))
    raise SystemExit(EXIT_CODES[checklist.result])


@contextmanager
def _errors_as_cannot_judge() -> Iterator[None]:
    """Makes the console's own errors exit 2, because exit code 1 blames the app."""
    try:
        yield
    except ConsoleError as error:
        raise CannotJudge(str(error)) from None
    except DBAPIError as error:
        raise CannotJudge(logs.describe(error)) from None


def _write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise CannotJudge(f"Can't write {path}: {error.strerror}.") from None
