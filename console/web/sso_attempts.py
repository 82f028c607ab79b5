"""Keeps a single sign-on attempt while the browser is at the identity provider.

Each attempt has its own cookie, so that tabs don't overwrite each other, and signing in in one doesn't clear another.
The cookie is encrypted, because the page to return to can hold a searched name or phone.
"""

import json
from dataclasses import asdict, dataclass

from flask import current_app, request
from werkzeug import Response

from console import clock
from console.staff.identity_provider import SignInAttempt
from console.web import state

LIFETIME_SECONDS = 30 * 60
# Servers limit the size of a request's cookies, so these two are bounded.
MAX_ATTEMPTS = 3
_MAX_DESTINATION_LENGTH = 600


@dataclass(frozen=True)
class SavedAttempt:
    attempt: SignInAttempt
    # This is the page to open after signing in.
    destination: str
    # This is from the one-time link that the person started from, or is empty.
    welcome_token: str


def save(response: Response, saved: SavedAttempt) -> None:
    """Sets the attempt's cookie, and deletes the oldest ones if there are too many."""
    names = [name for name in request.cookies if name.startswith(_cookie_name(""))]
    newest_first = sorted(names, key=_started_at, reverse=True)
    for name in newest_first[MAX_ATTEMPTS - 1 :]:
        _set_cookie(response, name, "", max_age=0)
    content = asdict(saved)
    if len(saved.destination) > _MAX_DESTINATION_LENGTH:
        content["destination"] = saved.destination.partition("?")[0][:_MAX_DESTINATION_LENGTH]
    encrypted = state.context().keys.encrypt(json.dumps(content))
    _set_cookie(response, _cookie_name(saved.attempt.state), encrypted, max_age=LIFETIME_SECONDS)


def find(oauth_state: str) -> SavedAttempt | None:
    """Returns this browser's unexpired attempt with this `state`, or None."""
    saved = _read_cookie(_cookie_name(oauth_state))
    if saved is None or saved.attempt.state != oauth_state:
        return None
    age = clock.now().timestamp() - saved.attempt.started_at
    return saved if age <= LIFETIME_SECONDS else None


def forget(response: Response, saved: SavedAttempt) -> Response:
    _set_cookie(response, _cookie_name(saved.attempt.state), "", max_age=0)
    return response


def _cookie_name(oauth_state: str) -> str:
    return f"{current_app.config['SESSION_COOKIE_NAME']}-sso-{oauth_state}"


def _started_at(cookie_name: str) -> float:
    saved = _read_cookie(cookie_name)
    return saved.attempt.started_at if saved else 0


def _read_cookie(name: str) -> SavedAttempt | None:
    text = state.context().keys.decrypt(request.cookies.get(name, ""))
    try:
        content = json.loads(text or "")
        return SavedAttempt(SignInAttempt(**content["attempt"]), content["destination"], content["welcome_token"])
    except (ValueError, KeyError, TypeError):
        return None


def _set_cookie(response: Response, name: str, value: str, *, max_age: int) -> None:
    is_https = state.context().settings.https
    response.set_cookie(name, value, max_age=max_age, secure=is_https, httponly=True, samesite="Lax")
