"""The two decisions that an operator can record in a ledger file. Each is audited."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import ConsoleError
from console.recovery import ledger as ledgers
from console.recovery.ledger import InstallationName, IntendedReturn, LedgerErasure
from console.recovery.replay import without_intended_returns
from console.storage.tables import audit


class Adoption(NamedTuple):
    ledger: ledgers.Ledger
    adopted_by: InstallationName
    is_signature_checked: bool
    # This database has no record of these, so a replay would repeat them.
    unknown_erasures: list[LedgerErasure]

    @property
    def written_by(self) -> InstallationName | None:
        return self.ledger.installation

    @property
    def changes_label(self) -> bool:
        """A move keeps its label, so another label is most often a copy's."""
        return self.written_by is not None and self.written_by.environment != self.adopted_by.environment


def plan_adoption(context: Context, path: Path) -> Adoption:
    """Returns what adopting the file would mean. Raises `ConsoleError` if it can never be this installation's."""
    ledger, key_id = ledgers.read_any_ledger(context.keys, path)
    ours = InstallationName.of(context)
    if ours.is_staging != bool(ledger.installation and ledger.installation.is_staging):
        raise ConsoleError(
            f"{path} was written by {ledger.installation or 'an older release'}, and this is {ours}. "
            "Staging and production never share a ledger. Export to a new file instead."
        )
    is_signature_checked = context.keys.knows(key_id)
    with context.database.read() as connection:
        if not (is_signature_checked or connection.scalar(sa.select(sa.exists().where(audit.c.key_id == key_id)))):
            raise ledgers.damaged_ledger(path, "its key is unknown, and never signed this audit log.")
        known = {_what_it_erases(erasure) for erasure in ledgers.load_erasures(connection)}
    unknown = [erasure for erasure in ledger.erasures if _what_it_erases(erasure) not in known]
    return Adoption(ledger, ours, is_signature_checked, unknown)


def adopt(context: Context, path: Path, adoption: Adoption) -> None:
    """Makes the file this installation's, after a move, a rename or a lost key."""
    with context.database.write() as connection:
        chain.record(
            connection, context.keys, Event.LEDGER_ADOPTED, staff_id=None, items=len(adoption.unknown_erasures)
        )
        ledgers.write_ledger(context, path, adoption.ledger)


def _what_it_erases(erasure: LedgerErasure) -> tuple[object, ...]:
    return erasure.at, erasure.user_id, erasure.company_id, erasure.company_joined_at, *erasure.users


def keep(context: Context, path: Path, reason: str, *, user_id: int | None, company_id: int | None) -> list[int]:
    """Records that the data of one person, or of one company, may stay. A replay then leaves it.

    Returns the ids of the company's people whom a replay would still erase.
    """
    context.require_writable()
    ledger, now = ledgers.read_ledger(context, path), clock.now().isoformat()
    returns, its_people = set(), set[int]()
    for erasure in ledger.erasures:
        if company_id is not None and erasure.company_id == company_id:
            returns.add(IntendedReturn(None, None, company_id, now))
            _kept, remaining = without_intended_returns(erasure, ledger.returns)
            its_people.update(each for left in remaining for each, _joined_at in left.users)
        returns |= {IntendedReturn(each, joined_at, None, now) for each, joined_at in erasure.users if each == user_id}
    if not returns:
        raise ConsoleError(f"{path} has no erasure with that id.")
    with context.database.write() as connection:
        chain.record(
            connection,
            context.keys,
            Event.LEDGER_KEPT,
            staff_id=None,
            reference=reason,
            user_id=user_id,
            company_id=company_id,
        )
        ledgers.write_ledger(context, path, replace(ledger, returns=[*ledger.returns, *returns]))
    return sorted(its_people)
