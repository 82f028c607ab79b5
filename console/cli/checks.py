"""`check start`, `check finish` and `check report`, for the app's own CI."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from sqlalchemy.exc import DBAPIError

from console import logs
from console.cli.connecting import connect, connect_with_key
from console.errors import ConsoleError
from console.lifecycle.plan import Action
from console.qa import reports
from console.qa.checklist import load_checklist
from console.qa.checks import CHECKABLE, finish_check, start_check
from console.qa.stored import clean_label
from console.storage.sql import MAX_ID

EXIT_CODES = {"pass": 0, "fail": 1, "unknown": 2}
_ID = click.IntRange(0, MAX_ID)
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
@click.option("--label", default="", help="Add the check to a test pass, such as a build number. No personal data.")
def start(action: str, user_id: int, label: str) -> None:
    """Record how things are before the app does ACTION, and print the check's number."""
    with _errors_as_cannot_judge():
        click.echo(start_check(connect_with_key(), Action(action), user_id, actor=None, label=label))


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
    """Print the test pass with this LABEL. Exits 0 if every line passed, 1 if any failed, and otherwise 2."""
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
