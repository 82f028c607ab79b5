"""`check …`, for the app's own CI."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import click
from sqlalchemy.exc import DBAPIError

from console import logs
from console.cli.connecting import connect
from console.errors import ConsoleError
from console.lifecycle.plan import Action
from console.qa.checks import CHECKABLE, finish_check, start_check
from console.storage.sql import MAX_ID

EXIT_CODES = {"pass": 0, "fail": 1, "unknown": 2}
_ID = click.IntRange(0, MAX_ID)


class CannotJudge(click.ClickException):
    exit_code = EXIT_CODES["unknown"]


@contextmanager
def _never_a_fail() -> Iterator[None]:
    """Exit code 1 blames the app, so our own troubles mustn't use it."""
    try:
        yield
    except (ConsoleError, DBAPIError) as error:
        raise CannotJudge(str(error) if isinstance(error, ConsoleError) else logs.describe(error)) from None


@click.group()
def check() -> None:
    """Check what the app itself does, against the policy."""


@check.command()
@click.argument("action", type=click.Choice([action.value for action in CHECKABLE]))
@click.argument("user_id", type=_ID)
def start(action: str, user_id: int) -> None:
    """Record what ACTION should do to a user, and print the check's number."""
    with _never_a_fail():
        click.echo(start_check(connect(), Action(action), user_id, actor=None))


@check.command()
@click.argument("number", type=_ID)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, instead of Markdown.")
def finish(number: int, as_json: bool) -> None:
    """Print the verdict. Exits 0 for a pass, 1 for a fail, and 2 if it can't judge."""
    with _never_a_fail():
        found = finish_check(connect(), number, actor=None)
    verdict = found.verdict
    assert verdict is not None
    steps = [
        {"key": s.key, "title": s.title, "passed": s.passed, "expected": s.expected, "found": s.found}
        for s in verdict.steps
    ]
    report = {"check": found.id, "action": found.action, "user_id": found.user_id, **vars(verdict), "steps": steps}
    click.echo(json.dumps(report, indent=2) if as_json else verdict.as_markdown(found.heading))
    raise SystemExit(EXIT_CODES[verdict.result])
