"""Signing in through OpenID Connect: the code flow, with PKCE, state and nonce."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Blueprint, abort, current_app, request, session, url_for
from flask.typing import ResponseReturnValue

from console import logs
from console.errors import Forbidden, Unavailable
from console.settings import SingleSignOn
from console.staff import single_sign_on
from console.web import inputs, state
from console.web.access import open_to_all
from console.web.views.sign_in import continue_sign_in

blueprint = Blueprint("single_sign_on", __name__, url_prefix="/login/sso")
TIMEOUT_SECONDS = 8
_MOST_UNDER_WAY = 3
_log = logging.getLogger(__name__)


@blueprint.get("")
@open_to_all
def start() -> ResponseReturnValue:
    context, client = state.context(), _client()
    # Each attempt leaves its state in the cookie, which has little room.
    attempts = sorted((key for key in session if key.startswith("_state_")), key=lambda key: session[key]["exp"])
    for key in attempts[: 1 - _MOST_UNDER_WAY]:
        del session[key]
    callback = (context.settings.public_url or request.host_url.rstrip("/")) + url_for(".callback")
    with _talking():
        if client.load_server_metadata().get("issuer", "").rstrip("/") != _settings().issuer.rstrip("/"):
            raise Unavailable("The identity provider calls itself something other than CONSOLE_OIDC_ISSUER.")
        answer: ResponseReturnValue = client.authorize_redirect(callback)
    link = request.args.get("token", "")
    session["after_sso"] = [inputs.next_path()[:500], link and context.keys.encrypt(link)]
    return answer


@blueprint.get("/callback")
@open_to_all
def callback() -> ResponseReturnValue:
    context, client = state.context(), _client()
    with _talking():
        issuer = client.load_server_metadata()["issuer"]
        expected = {"iss": issuer, "aud": _settings().client_id}
        options = {name: {"essential": True, "values": [value]} for name, value in expected.items()}
        token = client.authorize_access_token(claims_options=options, leeway=60)
        claims = dict(token["userinfo"])
        # Some providers leave the email out of the token.
        if "email" not in claims and "userinfo_endpoint" in client.server_metadata:
            more = client.userinfo(token=token)
            claims = dict(more) | claims if more.get("sub") == claims["sub"] else claims
    destination, link = session.pop("after_sso", ["/", ""])
    return continue_sign_in(single_sign_on.sign_in(context, issuer, claims, context.keys.decrypt(link)), destination)


def _settings() -> SingleSignOn:
    return state.context().settings.single_sign_on or abort(404)


def _client() -> Any:
    settings = _settings()
    if "oidc" not in current_app.extensions:
        # Here, so that a console without single sign-on doesn't load it.
        from authlib.integrations.flask_client import OAuth

        current_app.extensions["oidc"] = OAuth(current_app).register(
            "provider",
            client_id=settings.client_id,
            client_secret=settings.client_secret,
            server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": "openid email",
                "code_challenge_method": "S256",
                "default_timeout": TIMEOUT_SECONDS,
            },
        )
    return current_app.extensions["oidc"]


@contextmanager
def _talking() -> Iterator[None]:
    """The provider's own messages can quote a token or an address, so they go no further."""
    from authlib.common.errors import AuthlibBaseError
    from joserfc.errors import JoseError

    try:
        yield
    except OSError as error:
        _log.error("The identity provider can't be reached: %s", logs.describe(error))
        raise Unavailable(
            "The identity provider isn't answering. Try again in a few minutes. If it stays down, "
            "whoever runs the console can make you a sign-in link."
        ) from None
    except (AuthlibBaseError, JoseError, KeyError, ValueError) as error:
        _log.warning("A single sign-on was refused: %s", logs.describe(error))
        raise Forbidden(
            "sso_refused", "That sign-in was cancelled, has expired, or isn't valid here. Start again."
        ) from None
