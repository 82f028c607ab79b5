"""Signing in and out, and setting a password through a one-time link."""

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from console.errors import Invalid
from console.staff import accounts, second_factor, sign_ins
from console.web import access, inputs, state
from console.web.access import open_to_all

blueprint = Blueprint("sign_in", __name__)


@blueprint.route("/login", methods=["GET", "POST"])
@open_to_all
def login() -> ResponseReturnValue:
    errors = {}
    if request.method == "POST":
        try:
            password = request.form.get("password", "")
            return continue_sign_in(
                sign_ins.with_password(state.context(), inputs.field("email"), password, state.address())
            )
        except Invalid as refusal:
            errors = refusal.fields
    page = render_template("sign_in/login.html", next=inputs.next_path(), notice=None, errors=errors)
    return page, 401 if errors else 200


@blueprint.route("/login/code", methods=["GET", "POST"])
@open_to_all
def code() -> ResponseReturnValue:
    """Asks for the second factor, after the first step of signing in."""
    pending = access.current_sign_in()
    errors = {}
    if pending is None or not pending.awaits_code:
        return redirect(url_for("sign_in.login", next=inputs.next_path()))
    must_set_up_again = second_factor.is_unreadable(state.reader(), state.context().keys, pending.member.id)
    if request.method == "POST":
        try:
            signed_in = sign_ins.with_code(state.context(), pending, inputs.field("code"), state.address())
            return continue_sign_in(signed_in, url_for("account.second_factor") if must_set_up_again else "")
        except Invalid as refusal:
            errors = refusal.fields
    hint = second_factor.SET_UP_AGAIN if must_set_up_again else None
    page = render_template(
        "sign_in/code.html", member=pending.member, hint=hint, next=inputs.next_path(), errors=errors
    )
    return page, 401 if errors else 200


@blueprint.route("/login/link", methods=["GET", "POST"])
@open_to_all
def by_link() -> ResponseReturnValue:
    """Signs in with a one-time link. Only the POST uses it up, so a link preview in a chat doesn't."""
    if request.method == "POST":
        return continue_sign_in(accounts.sign_in_by_link(state.context(), inputs.field("token")))
    return render_template("sign_in/link.html", token=request.args.get("token", ""))


@blueprint.post("/logout")
@open_to_all
def logout() -> ResponseReturnValue:
    if current := access.current_sign_in():
        sign_ins.sign_out(state.context(), current)
    session.clear()
    flash("You are signed out.")
    return redirect(url_for("sign_in.login"), 303)


@blueprint.route("/welcome", methods=["GET", "POST"])
@open_to_all
def welcome() -> ResponseReturnValue:
    """Shows the page behind a welcome link, and sets the first password."""
    token = request.values.get("token", "")
    errors = {}
    member = accounts.member_for_welcome_link(state.reader(), token)
    if request.method == "POST":
        try:
            accounts.set_password_by_link(state.context(), token, new_password())
        except Invalid as refusal:
            errors = refusal.fields
        else:
            flash("Your password is set. Sign in with it.")
            return redirect(url_for("sign_in.login"), 303)
    return render_template("sign_in/welcome.html", token=token, member=member, errors=errors), 400 if errors else 200


def new_password() -> str:
    """Returns the form's new password, or raises `Invalid` if it wasn't typed the same twice."""
    password = request.form.get("password", "")
    if password != request.form.get("password_again", ""):
        raise Invalid({"password_again": "The two passwords differ. Type them again."})
    return password


def continue_sign_in(sign_in: sign_ins.SignIn, destination: str = "") -> ResponseReturnValue:
    """Puts the sign-in in the cookie, and redirects to the second factor or to the destination."""
    current = access.current_sign_in()
    # Starting the session again would expire the forms that are open in other tabs.
    if current is None or current.token != sign_in.token:
        access.remember(sign_in)
    destination = destination or inputs.next_path()
    return redirect(url_for("sign_in.code", next=destination) if sign_in.awaits_code else destination, 303)
