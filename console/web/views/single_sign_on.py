"""The pages of single sign-on: leaving for the identity provider, coming back, and linking an account."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from flask import Blueprint, abort, after_this_request, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console import clock
from console.errors import Forbidden, Unavailable
from console.settings import SingleSignOn
from console.staff import identity_provider, single_sign_on
from console.staff.single_sign_on import LinkOffer, ProviderAccount
from console.web import access, inputs, sso_attempts, state
from console.web.access import open_to_all
from console.web.sso_attempts import SavedAttempt
from console.web.views.sign_in import continue_sign_in

blueprint = Blueprint("single_sign_on", __name__, url_prefix="/login/sso")
OFFER_LIFETIME_SECONDS = 5 * 60
_MAX_TOKEN_LENGTH = 100
_log = logging.getLogger(__name__)


@blueprint.get("")
@open_to_all
def start() -> ResponseReturnValue:
    """Sends the browser to the identity provider."""
    with _logging_failures():
        provider = identity_provider.discover(_settings())
    attempt = identity_provider.Attempt.new()
    response = redirect(provider.authorization_url(attempt, _redirect_uri()))
    welcome_token = request.args.get("token", "")[:_MAX_TOKEN_LENGTH]
    sso_attempts.save(response, SavedAttempt(attempt, inputs.next_path(), welcome_token))
    return response


@blueprint.get("/callback")
@open_to_all
def callback() -> ResponseReturnValue:
    """Receives the provider's answer. It signs a linked account in, and asks before it links a new one."""
    settings = _settings()
    current = access.current_sign_in()
    with _logging_failures():
        saved = sso_attempts.find(request.args.get("state", ""))
        if saved is None:
            raise Forbidden("sso_refused", "That sign-in has expired, or was started in another browser. Start again.")
        after_this_request(lambda response: sso_attempts.forget(response, saved))
        if "error" in request.args or not request.args.get("code"):
            raise identity_provider.explain_provider_error(request.args.get("error", ""))
        provider = identity_provider.discover(settings)
        claims = provider.verified_claims(saved.attempt, _redirect_uri(), request.args["code"])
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
    return continue_sign_in(result, saved.destination)


@blueprint.post("/link")
@open_to_all
def link() -> ResponseReturnValue:
    """Links the account that the confirmation page showed."""
    _settings()
    context = state.context()
    try:
        offer = json.loads(context.keys.decrypt(inputs.field("offer")) or "")
        is_valid = offer["session"] == access.form_token() and clock.now().timestamp() <= offer["expires_at"]
    except (ValueError, KeyError, TypeError):
        is_valid = False
    if not is_valid:
        raise Forbidden("link_outdated", "That page has expired, so nothing was linked. Start again.")
    account = ProviderAccount(**offer["account"])
    return continue_sign_in(single_sign_on.accept_link(context, account, offer["member_id"], offer["stamp"]))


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
