"""The `staff` commands, which manage who can sign in."""

import sys

import click

from console.cli.connecting import connect
from console.cli.serving import DEFAULT_PORT
from console.context import Context
from console.errors import ConsoleError, NotFound, Refusal
from console.staff import accounts
from console.staff.members import Role, all_members, find_member

_ROLES = click.Choice([role.value for role in Role])
_email_argument = click.argument("email")


@click.group()
def staff() -> None:
    """Manage who can sign in to the console."""


@staff.command()
@_email_argument
@click.option("--role", type=_ROLES, required=True)
@click.option("--password-stdin", is_flag=True, help="Read a password, instead of printing a one-time link.")
def add(email: str, role: str, password_stdin: bool) -> None:
    """Add a staff member."""
    context = connect()
    password = None
    if password_stdin:
        # PowerShell starts piped text with a byte-order mark.
        password = sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    member, token = accounts.add_member(context, email, Role(role), actor=None, password=password)
    click.echo(f"Added {member.email} as {role}.")
    if token:
        _print_welcome_link(context, token)


@staff.command("list")
def list_members() -> None:
    """List staff members."""
    with connect().database.read() as connection:
        for member in all_members(connection):
            notes = {
                "disabled": member.disabled,
                "no password": not member.can_sign_in,
                "single sign-on": member.has_single_sign_on,
                "2FA": member.has_second_factor,
            }
            click.echo(
                "  ".join([f"{member.role:6}", member.email, *(note for note, applies in notes.items() if applies)])
            )


@staff.command()
@_email_argument
@click.argument("role", type=_ROLES)
def role(email: str, role: str) -> None:
    """Change a staff member's role."""
    context, member_id = _connect_and_find_member(email)
    accounts.change_role(context, member_id, Role(role), actor=None)
    click.echo(f"The role is now {role}.")


@staff.command()
@_email_argument
@click.option("--force", is_flag=True, help="Also disable the last admin who can sign in.")
def disable(email: str, force: bool) -> None:
    """Disable a staff member, and end their sign-ins."""
    context, member_id = _connect_and_find_member(email)
    try:
        accounts.disable(context, member_id, actor=None, force=force)
    except Refusal as refusal:
        if refusal.code != "last_admin":
            raise
        raise ConsoleError(f"{refusal} To disable them at once, add --force.") from None
    click.echo("Disabled.")


@staff.command()
@_email_argument
def enable(email: str) -> None:
    """Enable a disabled staff member."""
    context, member_id = _connect_and_find_member(email)
    accounts.enable(context, member_id, actor=None)
    click.echo("Enabled.")


@staff.command()
@_email_argument
def reset_password(email: str) -> None:
    """Cancel a password, and print a one-time link to set a new one."""
    context, member_id = _connect_and_find_member(email)
    _print_welcome_link(context, accounts.reset_password(context, member_id, actor=None))


@staff.command()
@_email_argument
def reset_second_factor(email: str) -> None:
    """Remove a second factor and its recovery codes."""
    context, member_id = _connect_and_find_member(email)
    accounts.reset_second_factor(context, member_id, actor=None)
    click.echo("The second factor is reset.")


@staff.command()
@_email_argument
def sign_in_link(email: str) -> None:
    """Print a link that signs a staff member in once, without a password or single sign-on.

    It replaces any earlier link that they haven't used.
    """
    context, member_id = _connect_and_find_member(email)
    token = accounts.make_sign_in_link(context, member_id)
    minutes = accounts.SIGN_IN_LINK_LIFETIME.seconds // 60
    click.echo(f"This link signs them in. It works once, for {minutes} minutes:")
    click.echo(f"{_base_url(context)}/login/link?token={token}")


@staff.command()
def relink() -> None:
    """Let staff link single sign-on again, after the client id or the issuer has changed."""
    context = connect()
    unlinked = accounts.unlink_outdated_accounts(context)
    if not unlinked:
        click.echo("Nobody is linked under another client id or issuer, so nothing was changed.")
        return
    hours = accounts.LINK_LIFETIME.total_seconds() / 3600
    click.echo(f"Send each person their own link. It works once, for {hours:.0f} hours:")
    for member, token in unlinked:
        click.echo(f"{member.email}  {accounts.welcome_link(_base_url(context), token)}")


def _base_url(context: Context) -> str:
    return context.settings.public_url or f"http://127.0.0.1:{DEFAULT_PORT}"


def _connect_and_find_member(email: str) -> tuple[Context, int]:
    """Returns the context, and the id of the staff member with this email."""
    context = connect()
    with context.database.read() as connection:
        member = find_member(connection, email)
    if member is None:
        raise NotFound("No staff member has that email. See: coldtivate-console staff list")
    return context, member.id


def _print_welcome_link(context: Context, token: str) -> None:
    hours = accounts.LINK_LIFETIME.total_seconds() / 3600
    purpose = "set their password" if context.settings.passwords else "link their single sign-on"
    if not context.settings.public_url:
        click.echo("CONSOLE_PUBLIC_URL isn't set, so the link is for this machine alone.")
    click.echo(f"They {purpose} at this link. It works once, for {hours:.0f} hours:")
    click.echo(accounts.welcome_link(_base_url(context), token))
