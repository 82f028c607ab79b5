"""`audit verify`, `ledger …`, `upkeep` and `remove-files`."""

from collections import Counter
from pathlib import Path

import click

from console.audit import chain, verification
from console.cli.connecting import connect, connect_with_key
from console.cli.phrases import require_typed_phrase
from console.errors import ConsoleError
from console.lifecycle.reference import reference_problem, tidy
from console.operations.upkeep import retry_file_removals, run_upkeep
from console.recovery import ledger_changes
from console.recovery.ledger import export_ledger, read_ledger
from console.recovery.replay import ReplayState, describe, replay
from console.storage.sql import MAX_ID
from console.text.formatting import count_of

_FILE = click.Path(path_type=Path)
_ID = click.IntRange(0, MAX_ID)
_NOT_IN_THE_LEDGER = (
    "The ledger doesn't hold requests or holds. If you restored a backup, the requests, holds and refusals recorded "
    "since that backup are lost. Record them again before staff anonymize anyone. "
    "Archiving, restoring and changes of access since the backup are lost too."
)


def _check_reason(_context: click.Context, _option: click.Parameter, typed: str) -> str:
    if problem := reference_problem(reason := tidy(typed)):
        raise click.BadParameter(problem)
    return reason


_reason_option = click.option(
    "--reason", required=True, callback=_check_reason, help="A ticket, or a few words. No personal data."
)


@click.group()
def audit() -> None:
    """Check the audit log."""


@audit.command()
@click.option("--ledger", "path", type=_FILE, help="Also check the log against this ledger's last entry.")
def verify(path: Path | None) -> None:
    """Name every altered or missing entry. Exits 1 if any of that damage isn't on record."""
    context = connect()
    exported = read_ledger(context, path).head if path else None
    with context.database.read() as connection:
        report = verification.verify(connection, context.keys, exported)
    for damage, entry_id in report.recorded_damage.items():
        click.echo(f"Can't be verified, as entry {entry_id} records: {damage}")
    if report.problems:
        raise ConsoleError("\n".join(report.problems))
    size = count_of(report.head.id, "entry", "entries")
    verdict = (
        f"The other entries are intact: {size} in all" if report.recorded_damage else f"The audit log is intact: {size}"
    )
    click.echo(f"{verdict}. Head: {report.head.hash or 'none'}")


@audit.command("continue")
@_reason_option
@click.option("--new-key", is_flag=True, help="The old secret key is lost. Continue with CONSOLE_SECRET_KEY.")
def continue_log(reason: str, new_key: bool) -> None:
    """Record the damage that `audit verify` finds, and continue the log from there. No old entry is changed."""
    context = connect()
    with context.database.write() as connection:
        if not (new_key or chain.has_known_key(connection, context.keys)):
            raise ConsoleError(
                "CONSOLE_SECRET_KEY isn't the key that signed the audit log's newest entry. "
                "Check the key. If the old one is really lost, add --new-key."
            )
        recorded = verification.continue_log(connection, context.keys, reason)
    for damage in recorded:
        click.echo(f"Recorded: {damage}")
    click.echo("The audit log continues from here." if recorded else "There is no new damage to record.")


@click.group()
def ledger() -> None:
    """Keep erasures done, even after a backup is restored."""


@ledger.command()
@click.argument("file", type=_FILE)
def export(file: Path) -> None:
    """Write every erasure to FILE. The file holds ids and references, and no personal data."""
    exported = export_ledger(connect_with_key(), file)
    click.echo(f"Wrote {count_of(len(exported.erasures), 'erasure')} to {file}, up to audit entry {exported.head.id}.")


@ledger.command("replay")
@click.argument("file", type=_FILE)
@click.option("--apply", is_flag=True, help="Repeat those erasures. Without this flag, nothing is changed.")
@click.option(
    "--close-company",
    "despite_employees",
    type=_ID,
    multiple=True,
    metavar="ID",
    help="Close this company again, although the backup gave it an active employee.",
)
def replay_ledger(file: Path, apply: bool, despite_employees: tuple[int, ...]) -> None:
    """Show which of FILE's erasures must be repeated."""
    context = connect_with_key()
    state_counts = Counter[ReplayState]()
    is_unfinished = False
    for outcome in replay(context, read_ledger(context, file), apply=apply, despite_employees=despite_employees):
        state_counts[outcome.state] += 1
        is_unfinished |= outcome.needs_a_person
        if outcome.state is not ReplayState.STILL_ERASED:
            click.echo(outcome)
    counts = ", ".join(f"{state_counts[state]} {state}" for state in ReplayState if state_counts[state])
    click.echo(f"In all: {counts}." if state_counts else "The ledger has no erasures.")
    click.echo(_NOT_IN_THE_LEDGER, err=True)
    if state_counts[ReplayState.REAPPEARED]:
        click.echo("Nothing was changed. To erase them again, add --apply.")
    if is_unfinished:
        click.echo("Some can't be erased yet, because they are blocked.")
        if apply:
            click.echo(
                "What staff must do is in the queue, at /requests. Then run this again. "
                "If someone's data may stay, record that with: coldtivate-console ledger keep"
            )
        raise SystemExit(1)


@ledger.command()
@click.argument("file", type=_FILE)
@click.option("--apply", is_flag=True, help="Adopt the file. Without this flag, nothing is changed.")
def adopt(file: Path, apply: bool) -> None:
    """Make FILE this installation's ledger, after a real move, a rename or a lost key. Never run it on a copy."""
    context = connect_with_key()
    adoption = ledger_changes.plan_adoption(context, file)
    click.echo(f"{file} was written by {adoption.written_by or 'an older release'}. This is {adoption.adopted_by}.")
    if not adoption.is_signature_checked:
        click.echo("Its key is lost, so its signature can't be checked.")
    click.echo(f"This database has no record of {count_of(len(adoption.unknown_erasures), 'erasure')} in the file.")
    for erasure in adoption.unknown_erasures:
        click.echo(f"A replay would erase {describe(erasure)}: erased {erasure.at}, {erasure.reference or 'no ticket'}")
    if not apply:
        click.echo("Nothing was changed. If this is the same installation, add --apply.")
        return
    if adoption.changes_label:
        click.echo("The labels differ. If one of the two is a copy, stop: a replay would then erase real people.")
        require_typed_phrase("If they are the same installation", "this is not a copy")
    ledger_changes.adopt(context, file, adoption)
    click.echo("Adopted.")


@ledger.command()
@click.argument("file", type=_FILE)
@click.option("--user", "user_id", type=_ID, metavar="ID")
@click.option("--company", "company_id", type=_ID, metavar="ID", help="Its people are still erased, one by one.")
@_reason_option
def keep(file: Path, user_id: int | None, company_id: int | None, reason: str) -> None:
    """Record in FILE that the data of a person or a company may stay, so that a replay leaves it."""
    if (user_id is None) == (company_id is None):
        raise click.UsageError("Give either --user or --company.")
    its_people = ledger_changes.keep(connect_with_key(), file, reason, user_id=user_id, company_id=company_id)
    click.echo("Recorded. If a replay made a request for this, withdraw that at /requests.")
    if its_people:
        click.echo(
            "This keeps only the company's own data. A replay still erases these users: "
            f"{', '.join(map(str, its_people))}. "
            "To keep one of them, first run this command with --user."
        )


@click.command()
@click.option("--ledger", "path", type=_FILE, help="Verify the audit log against this ledger, and export to it.")
def upkeep(path: Path | None) -> None:
    """Run the regular checks, and export the erasure ledger.

    If something needs attention, it prints a line for that and exits with 1.
    """
    needs_a_person = False
    for finding in run_upkeep(connect_with_key(), path):
        needs_a_person = True
        click.echo(finding)
    if needs_a_person:
        raise SystemExit(1)


@click.command()
def remove_files() -> None:
    """Remove the uploaded files of anonymized accounts. Prints each one that stays, and then exits 1."""
    context = connect_with_key()
    if context.settings.media_root is None:
        raise ConsoleError("CONSOLE_MEDIA_ROOT is not set. Set it to Django's media folder.")
    problems = list(retry_file_removals(context))
    for problem in problems:
        click.echo(problem)
    if problems:
        raise SystemExit(1)
