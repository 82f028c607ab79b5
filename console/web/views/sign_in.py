"""Signing in and out: with a password, a one-time link or single sign-on."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from flask import Blueprint, abort, after_this_request, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from console import clock
from console.errors import Forbidden, Invalid, Unavailable
from console.settings import SingleSignOn
from console.staff import accounts, identity_provider, second_factor, sign_ins, single_sign_on
from console.staff.single_sign_on import LinkOffer, ProviderAccount
from console.web import access, forms, sso_attempts, state
from console.web.access import open_to_all
from console.web.forms import Form, LoginForm, NewPasswordForm, text_field
from console.web.sso_attempts import SavedAttempt

sign_in_pages = Blueprint("sign_in", __name__)
sso_pages = Blueprint("single_sign_on", __name__, url_prefix="/login/sso")
BLUEPRINTS = (sign_in_pages, sso_pages)
OFFER_LIFETIME_SECONDS = 5 * 60
_MAX_TOKEN_LENGTH = 100
_log = logging.getLogger(__name__)


class CodeForm(Form):
    code = text_field(
        "Code",
        "The six digits from your authenticator app, or a recovery code.",
        autocomplete="one-time-code",
        autofocus=True,
        required=True,
        value="",
    )


class LinkForm(Form):
    """The token of a one-time link."""

    token = text_field()


@sign_in_pages.route("/login", methods=["GET", "POST"])
@open_to_all
def login() -> ResponseReturnValue:
    form = LoginForm.validated()
    if form.is_submitted():
        try:
            password = form.password.data or ""
            return _continue_sign_in(
                sign_ins.with_password(state.context(), form.email.data, password, state.address())
            )
        except Invalid as refusal:
            form.add_errors(refusal)
    page = render_template("sign_in/login.html", form=form, next=forms.next_path(), notice=None)
    return page, 401 if form.errors else 200


@sign_in_pages.route("/login/code", methods=["GET", "POST"])
@open_to_all
def code() -> ResponseReturnValue:
    """Asks for the second factor, after the first step of signing in."""
    pending = access.current_sign_in()
    form = CodeForm.validated()
    if pending is None or not pending.awaits_code:
        return redirect(url_for("sign_in.login", next=forms.next_path()))
    must_set_up_again = second_factor.is_unreadable(state.reader(), state.context().keys, pending.member.id)
    if form.is_submitted():
        try:
            signed_in = sign_ins.with_code(state.context(), pending, form.code.data, state.address())
            return _continue_sign_in(signed_in, url_for("account.second_factor") if must_set_up_again else "")
        except Invalid as refusal:
            form.add_errors(refusal)
    hint = second_factor.SET_UP_AGAIN if must_set_up_again else None
    page = render_template("sign_in/code.html", form=form, member=pending.member, hint=hint, next=forms.next_path())
    return page, 401 if form.errors else 200


@sign_in_pages.route("/login/link", methods=["GET", "POST"])
@open_to_all
def by_link() -> ResponseReturnValue:
    """Signs in with a one-time link. Only the POST uses it up, so a link preview in a chat doesn't."""
    if request.method == "POST":
        return _continue_sign_in(accounts.sign_in_by_link(state.context(), LinkForm.validated().token.data))
    return render_template("sign_in/link.html", token=LinkForm.validated(request.args).token.data)


@sign_in_pages.post("/logout")
@open_to_all
def logout() -> ResponseReturnValue:
    if current := access.current_sign_in():
        sign_ins.sign_out(state.context(), current)
    session.clear()
    flash("You are signed out.")
    return redirect(url_for("sign_in.login"), 303)


@sign_in_pages.route("/welcome", methods=["GET", "POST"])
@open_to_all
def welcome() -> ResponseReturnValue:
    """Shows the page behind a welcome link, and sets the first password."""
    token = LinkForm.validated(request.values).token.data
    form = NewPasswordForm.validated()
    member = accounts.member_for_welcome_link(state.reader(), token)
    if form.is_submitted():
        try:
            accounts.set_password_by_link(state.context(), token, form.new_password())
        except Invalid as refusal:
            form.add_errors(refusal)
        else:
            flash("Your password is set. Sign in with it.")
            return redirect(url_for("sign_in.login"), 303)
    return render_template("sign_in/welcome.html", token=token, member=member, form=form), 400 if form.errors else 200


def _continue_sign_in(sign_in: sign_ins.SignIn, destination: str = "") -> ResponseReturnValue:
    """Puts the sign-in in the cookie, and redirects to the second factor or to the destination."""
    current = access.current_sign_in()
    # Starting the session again would expire the forms that are open in other tabs.
    if current is None or current.token != sign_in.token:
        access.remember(sign_in)
    destination = destination or forms.next_path()
    return redirect(url_for("sign_in.code", next=destination) if sign_in.awaits_code else destination, 303)


class ProviderAnswerForm(Form):
    state = text_field()
    code = text_field()
    error = text_field()


class LinkOfferForm(Form):
    offer = text_field()


@sso_pages.get("")
@open_to_all
def start() -> ResponseReturnValue:
    """Sends the browser to the identity provider."""
    with _logging_failures():
        provider = identity_provider.discover(_settings())
    attempt = identity_provider.SignInAttempt.new()
    response = redirect(provider.authorization_url(attempt, _redirect_uri()))
    welcome_token = LinkForm.validated(request.args).token.data[:_MAX_TOKEN_LENGTH]
    sso_attempts.save(response, SavedAttempt(attempt, forms.next_path(), welcome_token))
    return response


@sso_pages.get("/callback")
@open_to_all
def callback() -> ResponseReturnValue:
    """Receives the provider's answer. It signs a linked account in, and asks before it links a new one."""
    settings = _settings()
    current = access.current_sign_in()
    answer = ProviderAnswerForm.validated(request.args)
    with _logging_failures():
        saved = sso_attempts.find(answer.state.data)
        if saved is None:
            raise Forbidden("sso_refused", "That sign-in has expired, or was started in another browser. Start again.")
        after_this_request(lambda response: sso_attempts.forget(response, saved))
        if answer.error.raw_data or not answer.code.data:
            raise identity_provider.explain_provider_error(answer.error.data)
        provider = identity_provider.discover(settings)
        claims = provider.verified_claims(saved.attempt, _redirect_uri(), answer.code.data)
        account = ProviderAccount.from_claims(provider.issuer, settings.client_id, claims)
        result = single_sign_on.sign_in_or_offer_link(state.context(), account, saved.welcome_token, current)
    if isinstance(result, LinkOffer):
        return render_template(
            "sign_in/confirm_link.html",
            account=account,
            member=result.member,
            offer=_encrypt_offer(result),
            next=saved.destination,
            token=saved.welcome_token,
        )
    return _continue_sign_in(result, saved.destination)


@sso_pages.post("/link")
@open_to_all
def link() -> ResponseReturnValue:
    """Links the account that the confirmation page showed."""
    _settings()
    context = state.context()
    try:
        offer = json.loads(context.keys.decrypt(LinkOfferForm.validated().offer.data) or "")
        is_valid = offer["session"] == access.form_token() and clock.now().timestamp() <= offer["expires_at"]
    except (ValueError, KeyError, TypeError):
        is_valid = False
    if not is_valid:
        raise Forbidden("link_outdated", "That page has expired, so nothing was linked. Start again.")
    account = ProviderAccount(**offer["account"])
    return _continue_sign_in(single_sign_on.accept_link(context, account, offer["member_id"], offer["stamp"]))


def _encrypt_offer(offer: LinkOffer) -> str:
    """Returns the offer as a form value that works only in this browser's session, and only for a few minutes."""
    content = {
        "account": asdict(offer.account),
        "member_id": offer.member.id,
        "stamp": offer.stamp,
        "session": access.form_token(),
        "expires_at": clock.now().timestamp() + OFFER_LIFETIME_SECONDS,
    }
    return state.context().keys.encrypt(json.dumps(content, ensure_ascii=False))


def _settings() -> SingleSignOn:
    """Returns the single sign-on settings, or answers 404 if there are none."""
    return state.context().settings.single_sign_on or abort(404)


def _redirect_uri() -> str:
    base_url = state.context().settings.public_url or request.host_url.rstrip("/")
    return base_url + url_for("single_sign_on.callback")


@contextmanager
def _logging_failures() -> Iterator[None]:
    """Logs why single sign-on failed. The messages are the console's own, and hold no personal data."""
    try:
        yield
    except Unavailable as error:
        _log.error("Single sign-on is unavailable: %s", error)
        raise
    except Forbidden as error:
        _log.warning("A single sign-on was refused: %s", error)
        raise
