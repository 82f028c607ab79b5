"""A staff member's own password and second factor."""

import segno
from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from console import clock
from console.errors import Invalid
from console.staff import accounts, sign_ins
from console.staff import second_factor as codes
from console.staff.members import Permission
from console.staff.passwords import token_hash
from console.web import access, inputs, state
from console.web.access import needs
from console.web.views.sign_in import new_password

blueprint = Blueprint("account", __name__)


@blueprint.route("/account", methods=["GET", "POST"])
@needs(Permission.VIEW)
def account() -> ResponseReturnValue:
    """Shows the staff member's own account, and changes their password."""
    errors = {}
    if request.method == "POST":
        try:
            _confirm_password()
            access.remember(accounts.change_password(state.context(), state.member(), new_password()))
        except Invalid as refusal:
            errors = refusal.fields
        else:
            flash("Your password is changed, and your other sign-ins have ended.")
            return redirect(url_for("account.account"), 303)
    zone_names = sorted(name for name in clock.zone_names() if "/" in name or name == "UTC")
    page = render_template(
        "account/account.html",
        recovery_codes_left=codes.recovery_codes_left(state.reader(), state.member().id),
        zones=[("", "The browser's own")] + [(name, name) for name in zone_names],
        errors=errors,
    )
    return page, 400 if errors else 200


@blueprint.post("/account/time-zone")
@needs(Permission.VIEW, despite_read_only=True)
def time_zone() -> ResponseReturnValue:
    accounts.set_time_zone(state.context(), state.member(), inputs.field("time_zone"))
    flash("Times are now shown in that zone.")
    return redirect(url_for("account.account"), 303)


@blueprint.route("/account/second-factor", methods=["GET", "POST"])
@needs(Permission.VIEW, despite_read_only=True, before_enrolment=True)
def second_factor() -> ResponseReturnValue:
    """Sets up or replaces the authenticator app. Replacing it needs the current password."""
    context = state.context()
    member = state.member()
    errors = {}
    sign_in = access.current_sign_in()
    assert sign_in is not None
    # The form carries the secret, encrypted and tied to this sign-in, so nothing is stored until a code proves it.
    sign_in_hash, _, secret = (context.keys.decrypt(inputs.field("sealed")) or "").partition(":")
    if sign_in_hash != token_hash(sign_in.token):
        secret = codes.offered_secret(state.reader(), context.keys, member.id, sign_in.token)
    if request.method == "POST":
        try:
            if member.has_second_factor and not codes.is_in_use(state.reader(), context.keys, member.id, secret):
                _confirm_password()
            recovery_codes = accounts.set_up_second_factor(context, sign_in, secret, inputs.field("code"))
        except Invalid as refusal:
            errors = refusal.fields
        else:
            return render_template("account/recovery_codes.html", codes=recovery_codes)
    issuer = "Coldtivate Console"
    if context.settings.environment:
        issuer += f" {context.settings.environment}"
    qr_code = segno.make(codes.provisioning_uri(secret, member.email, issuer)).svg_inline(omitsize=True, light="#fff")
    sealed = context.keys.encrypt(f"{token_hash(sign_in.token)}:{secret}")
    page = render_template(
        "account/second_factor.html", qr_code=Markup(qr_code), secret=secret, sealed=sealed, errors=errors
    )
    return page, 400 if errors else 200


def _confirm_password() -> None:
    password = request.form.get("current_password", "")
    sign_ins.confirm_password(state.context(), state.member(), password, state.address())
