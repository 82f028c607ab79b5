"""Admins managing staff."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.errors import Invalid
from console.staff import accounts
from console.staff.members import Permission, Role, StaffMember, all_members, load_member
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("staff", __name__, url_prefix="/staff")
_ROLES = [(role.value, role.capitalize()) for role in Role]
_SIMPLE_CHANGES = {
    "disable": (accounts.disable, "The account is disabled, and its sign-ins have ended."),
    "enable": (accounts.enable, "The account is enabled."),
    "reset-second-factor": (accounts.reset_second_factor, "The second factor is reset, and sign-ins have ended."),
}


@blueprint.route("", methods=["GET", "POST"])
@needs(Permission.MANAGE_STAFF)
def members() -> ResponseReturnValue:
    """Lists staff members, and adds one."""
    errors = {}
    if request.method == "POST":
        try:
            added, token = accounts.add_member(
                state.context(), inputs.field("email"), _chosen_role(), actor=state.member()
            )
            return _show_welcome_link(added, str(token))
        except Invalid as refusal:
            errors = refusal.fields
    page = render_template("staff/members.html", members=all_members(state.reader()), roles=_ROLES, errors=errors)
    return page, 400 if errors else 200


@blueprint.get("/<id:member_id>")
@needs(Permission.MANAGE_STAFF)
def member(member_id: int) -> ResponseReturnValue:
    return render_template(
        "staff/member.html",
        member=load_member(state.reader(), member_id),
        stamp=accounts.credentials_stamp(state.context(), state.reader(), member_id),
        roles=_ROLES,
        errors={},
    )


@blueprint.post("/<id:member_id>/role")
@needs(Permission.MANAGE_STAFF)
def change_role(member_id: int) -> ResponseReturnValue:
    accounts.change_role(state.context(), member_id, _chosen_role(), actor=state.member())
    flash("The role is changed.")
    return redirect("/" if member_id == state.member().id else url_for("staff.members"), 303)


@blueprint.post("/<id:member_id>/reset-password")
@needs(Permission.MANAGE_STAFF)
def reset_password(member_id: int) -> ResponseReturnValue:
    token = accounts.reset_password(state.context(), member_id, actor=state.member(), stamp=inputs.field("stamp"))
    return _show_welcome_link(load_member(state.reader(), member_id), token)


@blueprint.post("/<id:member_id>/<any(disable, enable, 'reset-second-factor'):change>")
@needs(Permission.MANAGE_STAFF)
def change(member_id: int, change: str) -> ResponseReturnValue:
    make_change, message = _SIMPLE_CHANGES[change]
    make_change(state.context(), member_id, actor=state.member())
    flash(message)
    return redirect(url_for("staff.members"), 303)


def _chosen_role() -> Role:
    try:
        return Role(inputs.field("role"))
    except ValueError:
        raise Invalid({"role": "Choose a role: viewer, agent or admin."}) from None


def _show_welcome_link(member: StaffMember, token: str) -> str:
    """Renders the link without a redirect, because the token must not be put in a cookie."""
    link = accounts.welcome_link(state.context().settings.public_url or request.host_url, token)
    return render_template("staff/link.html", member=member, link=link, lifetime=accounts.LINK_LIFETIME)
