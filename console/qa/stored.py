"""Reading the QA checks that the console has stored, and the rule for their labels."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import sqlalchemy as sa

from console import clock
from console.errors import Invalid, NotFound
from console.lifecycle import reference
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.qa.expectation import Expectation
from console.qa.verdict import Verdict
from console.storage.tables import check

LIFETIME = timedelta(days=7)
EXPIRED = Verdict(
    "unknown",
    f"This check expired, because nobody finished it within {LIFETIME.days} days. Start another check.",
    expired=True,
)
# A check with no verdict yet has this in place of a result.
WAITING = "waiting"
# The expectation can be megabytes long, so lists leave it out.
_SELECT_CHECKS = sa.select(*(column for column in check.c if column is not check.c.expectation))


@dataclass(frozen=True)
class QaCheck:
    id: int
    action: Action
    user_id: int
    label: str | None
    # This is the key of the `PolicyCase` that the check tests, if it tests one.
    policy_case: str | None
    started_at: datetime
    finished_at: datetime | None
    verdict: Verdict | None

    @property
    def heading(self) -> str:
        return f"Check {self.id}, {self.action} user {self.user_id}"

    @property
    def result(self) -> str:
        return self.verdict.result if self.verdict else WAITING

    @property
    def seconds(self) -> float:
        """Returns the time from the start to the verdict, or 0 if there is no verdict yet."""
        return (self.finished_at - self.started_at).total_seconds() if self.finished_at else 0

    @property
    def expires_at(self) -> datetime:
        return self.started_at + LIFETIME


@dataclass(frozen=True)
class CheckFilter:
    result: str = ""
    label: str = ""
    user_id: int | None = None
    # These are the first and last days on which a check started, in UTC.
    since: date | None = None
    until: date | None = None


def is_overdue() -> sa.ColumnElement[bool]:
    """Returns the condition that a check has expired, but still has its digests."""
    return check.c.finished_at.is_(None) & (check.c.started_at <= clock.now() - LIFETIME)


def load_check(connection: sa.Connection, number: int) -> QaCheck:
    row = connection.execute(_SELECT_CHECKS.where(check.c.id == number)).first()
    if row is None:
        raise NotFound("No QA check has that number.")
    return _check_from(row)


def load_expectation(connection: sa.Connection, number: int) -> Expectation | None:
    """Returns what the check recorded at its start, or None if it is finished or has expired."""
    text = connection.scalar(sa.select(check.c.expectation).where(check.c.id == number, ~is_overdue()))
    return Expectation.loads(text) if text else None


def find_checks(connection: sa.Connection, wanted: CheckFilter, *, limit: int, offset: int = 0) -> list[QaCheck]:
    """Returns the matching checks, newest first."""
    query = _SELECT_CHECKS.order_by(check.c.id.desc()).limit(limit).offset(offset)
    if wanted.result:
        result = sa.case((is_overdue(), EXPIRED.result), else_=sa.func.coalesce(check.c.result, WAITING))
        query = query.where(result == wanted.result)
    if wanted.label:
        query = query.where(check.c.label == wanted.label)
    if wanted.user_id is not None:
        query = query.where(check.c.user_id == wanted.user_id)
    if wanted.since:
        query = query.where(check.c.started_at >= datetime.combine(wanted.since, time.min, UTC))
    if wanted.until:
        query = query.where(check.c.started_at <= datetime.combine(wanted.until, time.max, UTC))
    return [_check_from(row) for row in connection.execute(query)]


def checks_with_label(connection: sa.Connection, label: str) -> list[QaCheck]:
    """Returns every check that has the label, oldest first."""
    query = _SELECT_CHECKS.where(check.c.label == label).order_by(check.c.id)
    return [_check_from(row) for row in connection.execute(query)]


def recent_labels(connection: sa.Connection, limit: int) -> list[str]:
    query = sa.select(check.c.label).where(check.c.label.is_not(None)).group_by(check.c.label)
    return list(connection.scalars(query.order_by(sa.func.max(check.c.id).desc()).limit(limit)))


def _check_from(row: sa.Row[*tuple[Any, ...]]) -> QaCheck:
    finished_at = row.finished_at
    verdict = Verdict.loads(row.verdict) if row.verdict else None
    # Reading stores nothing, so a check counts as expired even before that is stored.
    if verdict is None and row.started_at + LIFETIME <= clock.now():
        finished_at, verdict = row.started_at + LIFETIME, EXPIRED
    return QaCheck(
        row.id, Action(row.action), row.user_id, row.label, row.policy_case, row.started_at, finished_at, verdict
    )


def clean_label(text: str, case: Case | None = None, *, required: bool = False) -> str:
    """Returns the label without stray spaces, or raises `Invalid`. With a case, it also refuses that person's data."""
    label = reference.tidy(text)
    if not label and required:
        raise Invalid({"label": "Give the label of a test pass."})
    if not label:
        return ""
    if len(label) > reference.MAX_LENGTH:
        raise Invalid({"label": f"A label can have at most {reference.MAX_LENGTH} characters, not {len(label)}."})
    if not label.isprintable():
        raise Invalid({"label": "The label must be one line of visible characters."})
    problem = reference.reference_problem_in(case, label, requester="") if case else reference.reference_problem(label)
    if problem:
        raise Invalid(
            {
                "label": "The label seems to hold a name, phone, email, code or account number. "
                "An @ counts as an email. Labels are kept permanently, so give only something like a build number."
            }
        )
    return label
