"""Staff accounts: a staff member's own, and admins managing the others."""

import segno
from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from markupsafe import Markup

from console import clock
from console.errors import Invalid
from console.staff import accounts, sign_ins
from console.staff import second_factor as codes
from console.staff.members import Permission, Role, StaffMember, all_members, load_member
from console.staff.passwords import token_hash
from console.web import access, state
from console.web.access import needs
from console.web.forms import Form, NewPasswordForm, choice_field, password_field, text_field

account_pages = Blueprint("account", __name__)
staff_pages = Blueprint("staff", __name__, url_prefix="/staff")
BLUEPRINTS = (account_pages, staff_pages)
_SIMPLE_CHANGES = {
    "disable": (accounts.disable, "The account is disabled, and its sign-ins have ended."),
    "enable": (accounts.enable, "The account is enabled."),
    "reset-second-factor": (accounts.reset_second_factor, "The second factor is reset, and sign-ins have ended."),
}


class PasswordChangeForm(NewPasswordForm):
    current_password = password_field("Current password")


class TimeZoneForm(Form):
    time_zone = choice_field("Time zone")


class SecondFactorForm(Form):
    sealed = text_field()
    current_password = password_field("Current password")
    code = text_field(
        "The six digits that the app shows", autocomplete="one-time-code", inputmode="numeric", required=True, value=""
    )


@account_pages.route("/account", methods=["GET", "POST"])
@needs(Permission.VIEW)
def account() -> ResponseReturnValue:
    """Shows the staff member's own account, and changes their password."""
    form = PasswordChangeForm()
    if form.validate_on_submit():
        try:
            _confirm_password(form.current_password.data)
            access.remember(accounts.change_password(state.context(), current_user, form.new_password()))
        except Invalid as refusal:
            form.add_errors(refusal)
        else:
            flash("Your password is changed, and your other sign-ins have ended.")
            return redirect(url_for("account.account"), 303)
    zone_names = sorted(name for name in clock.zone_names() if "/" in name or name == "UTC")
    zone_form = TimeZoneForm(None, time_zone=current_user.time_zone)
    zone_form.time_zone.offer([("", "The browser's own"), *((name, name) for name in zone_names)])
    codes_left = codes.recovery_codes_left(state.reader(), current_user.id)
    page = render_template("account/account.html", form=form, zone_form=zone_form, recovery_codes_left=codes_left)
    return page, 400 if form.errors else 200


@account_pages.post("/account/time-zone")
@needs(Permission.VIEW, despite_read_only=True)
def time_zone() -> ResponseReturnValue:
    accounts.set_time_zone(state.context(), current_user, TimeZoneForm.validated().time_zone.data)
    flash("Times are now shown in that zone.")
    return redirect(url_for("account.account"), 303)


@account_pages.route("/account/second-factor", methods=["GET", "POST"])
@needs(Permission.VIEW, despite_read_only=True, before_enrolment=True)
def second_factor() -> ResponseReturnValue:
    """Sets up or replaces the authenticator app. Replacing it needs the current password."""
    context = state.context()
    form = SecondFactorForm()
    sign_in = current_user.sign_in
    # The form carries the secret, encrypted and tied to this sign-in, so nothing is stored until a code proves it.
    sign_in_hash, _, secret = (context.keys.decrypt(form.sealed.data) or "").partition(":")
    if sign_in_hash != token_hash(sign_in.token):
        secret = codes.offered_secret(state.reader(), context.keys, current_user.id, sign_in.token)
    if form.validate_on_submit():
        try:
            if current_user.has_second_factor and not codes.is_in_use(
                state.reader(), context.keys, current_user.id, secret
            ):
                _confirm_password(form.current_password.data)
            recovery_codes = accounts.set_up_second_factor(context, sign_in, secret, form.code.data)
        except Invalid as refusal:
            form.add_errors(refusal)
        else:
            return render_template("account/recovery_codes.html", codes=recovery_codes)
    issuer = "Coldtivate Console"
    if context.settings.environment:
        issuer += f" {context.settings.environment}"
    qr_code = segno.make(codes.provisioning_uri(secret, current_user.email, issuer)).svg_inline(
        omitsize=True, light="#fff"
    )
    sealed = context.keys.encrypt(f"{token_hash(sign_in.token)}:{secret}")
    page = render_template(
        "account/second_factor.html", qr_code=Markup(qr_code), secret=secret, sealed=sealed, form=form
    )
    return page, 400 if form.errors else 200


def _confirm_password(password: str | None) -> None:
    sign_ins.confirm_password(state.context(), current_user, password or "", state.address())


class RoleForm(Form):
    role = choice_field(
        "Role", [(role.value, role.capitalize()) for role in Role], error="Choose a role: viewer, agent or admin."
    )


class NewMemberForm(RoleForm):
    email = text_field("Email", type="email", required=True)


class PasswordResetForm(Form):
    stamp = text_field()


@staff_pages.route("", methods=["GET", "POST"])
@needs(Permission.MANAGE_STAFF)
def members() -> ResponseReturnValue:
    """Lists staff members, and adds one."""
    form = NewMemberForm()
    if form.validate_on_submit():
        try:
            added, token = accounts.add_member(
                state.context(), form.email.data, Role(form.role.data), actor=current_user
            )
            return _show_welcome_link(added, str(token))
        except Invalid as refusal:
            form.add_errors(refusal)
    page = render_template("staff/members.html", members=all_members(state.reader()), form=form)
    return page, 400 if form.errors else 200


@staff_pages.get("/<id:member_id>")
@needs(Permission.MANAGE_STAFF)
def member(member_id: int) -> ResponseReturnValue:
    shown = load_member(state.reader(), member_id)
    stamp = accounts.credentials_stamp(state.context(), state.reader(), member_id)
    return render_template("staff/member.html", member=shown, stamp=stamp, form=RoleForm(role=shown.role.value))


@staff_pages.post("/<id:member_id>/role")
@needs(Permission.MANAGE_STAFF)
def change_role(member_id: int) -> ResponseReturnValue:
    accounts.change_role(state.context(), member_id, Role(RoleForm.validated().role.data), actor=current_user)
    flash("The role is changed.")
    return redirect(url_for("home.home" if member_id == current_user.id else "staff.members"), 303)


@staff_pages.post("/<id:member_id>/reset-password")
@needs(Permission.MANAGE_STAFF)
def reset_password(member_id: int) -> ResponseReturnValue:
    stamp = PasswordResetForm.validated().stamp.data
    token = accounts.reset_password(state.context(), member_id, actor=current_user, stamp=stamp)
    return _show_welcome_link(load_member(state.reader(), member_id), token)


@staff_pages.post("/<id:member_id>/<any(disable, enable, 'reset-second-factor'):change>")
@needs(Permission.MANAGE_STAFF)
def change(member_id: int, change: str) -> ResponseReturnValue:
    make_change, message = _SIMPLE_CHANGES[change]
    make_change(state.context(), member_id, actor=current_user)
    flash(message)
    return redirect(url_for("staff.members"), 303)


def _show_welcome_link(member: StaffMember, token: str) -> str:
    """Renders the link without a redirect, because the token must not be put in a cookie."""
    link = accounts.welcome_link(state.context().settings.public_url or request.host_url, token)
    return render_template("staff/link.html", member=member, link=link, lifetime=accounts.LINK_LIFETIME)
