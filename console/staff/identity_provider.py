"""The OpenID Connect client: the code flow, with PKCE, state and nonce.

Nothing is cached. Sign-ins are rare, so each one reads the provider's configuration and keys again, and a change to
either takes effect at once. The provider's own messages can quote a token or an email, so none is shown or logged.
"""

import logging
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from console import clock, logs
from console.errors import ConsoleError, Forbidden, Unavailable
from console.settings import GOOGLE_ISSUER, SingleSignOn

TIMEOUT_SECONDS = 8
# The provider must have checked the person's credentials at most this long before the attempt started.
MAX_AUTHENTICATION_AGE_SECONDS = 300
_CLOCK_LEEWAY_SECONDS = 60
_REQUIRED_METADATA = ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri")
# Keycloak answers a wrong secret with the second of these.
_WRONG_SECRET_ERRORS = ("invalid_client", "unauthorized_client")
# Auth0 answers with this one. Before the token endpoint, it means that the person was refused.
_WRONG_SECRET_AT_TOKEN_ENDPOINT = (*_WRONG_SECRET_ERRORS, "access_denied")
_SETUP_ERRORS = ("invalid_request", "invalid_scope", "unsupported_response_type", "unsupported_grant_type")
_PROVIDER_DOWN_ERRORS = ("server_error", "temporarily_unavailable")
_NOT_ANSWERING = (
    "The identity provider isn't answering. Try again in a few minutes. If it stays down, "
    "whoever runs the console can make you a sign-in link."
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SignInAttempt:
    """The random values that tie the provider's answer to one visit to it."""

    state: str
    nonce: str
    code_verifier: str
    started_at: float

    @classmethod
    def new(cls) -> "SignInAttempt":
        return cls(
            state=secrets.token_hex(16),
            nonce=secrets.token_urlsafe(16),
            code_verifier=secrets.token_urlsafe(32),
            started_at=clock.now().timestamp(),
        )


class _ClientCredentials(NamedTuple):
    method: str
    client_id: str
    client_secret: str


@dataclass(frozen=True)
class IdentityProvider:
    """A provider, and the configuration that it publishes. Get one from `discover`."""

    settings: SingleSignOn
    metadata: dict[str, Any]

    @property
    def issuer(self) -> str:
        return str(self.metadata["issuer"])

    @property
    def has_pairwise_subjects(self) -> bool:
        """Returns whether the provider may give one person a different subject for each client id."""
        return "pairwise" in self.metadata.get("subject_types_supported", ())

    def authorization_url(self, attempt: SignInAttempt, redirect_uri: str) -> str:
        """Returns the provider's address to send the browser to."""
        with OAuth2Session(self.settings.client_id, scope="openid email", code_challenge_method="S256") as client:
            url, _state = client.create_authorization_url(
                self.metadata["authorization_endpoint"],
                redirect_uri=redirect_uri,
                state=attempt.state,
                nonce=attempt.nonce,
                code_verifier=attempt.code_verifier,
                **self._prompt_parameters(),
            )
        return str(url)

    def verified_claims(self, attempt: SignInAttempt, redirect_uri: str, code: str) -> dict[str, Any]:
        """Exchanges the code, checks the ID token, and returns what the provider says about the person."""
        with _translating_errors():
            tokens = self._exchange_code(attempt, redirect_uri, code)
            claims = self._verify_id_token(tokens, attempt)
            self._require_recent_authentication(claims, attempt)
            return claims | self._email_from_userinfo(tokens, claims)

    def _prompt_parameters(self) -> dict[str, str]:
        """Returns the parameters that make the provider ask, instead of using the browser's current account."""
        # Google can't be made to ask for a password again. It can only ask which account to use.
        if self.issuer == GOOGLE_ISSUER:
            return {"prompt": "select_account"}
        parameters = {"max_age": str(MAX_AUTHENTICATION_AGE_SECONDS)}
        # The standard requires every provider to support `login`. Keycloak doesn't support `select_account`.
        supported = self.metadata.get("prompt_values_supported") or ["login"]
        if "login" in supported:
            parameters["prompt"] = "login"
        elif "select_account" in supported:
            parameters["prompt"] = "select_account"
        return parameters

    def _client_credentials(self) -> list[_ClientCredentials]:
        """Returns the ways to send the client secret that the provider advertises, in the order to try them."""
        client_id = self.settings.client_id
        secret = self.settings.client_secret
        methods = self.metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        candidates = []
        if "client_secret_basic" in methods:
            # RFC 6749, section 2.3.1, requires this encoding, and Authlib doesn't apply it.
            encoded = _ClientCredentials("client_secret_basic", quote(client_id, safe=""), quote(secret, safe=""))
            candidates.append(encoded)
            # Some providers don't decode it.
            plain = _ClientCredentials("client_secret_basic", client_id, secret)
            if plain != encoded and (client_id + secret).isascii():
                candidates.append(plain)
        if "client_secret_post" in methods:
            candidates.append(_ClientCredentials("client_secret_post", client_id, secret))
        if not candidates:
            raise Unavailable(
                "The identity provider accepts neither client_secret_basic nor client_secret_post, "
                "so the console can't send its client secret."
            )
        return candidates

    def _exchange_code(self, attempt: SignInAttempt, redirect_uri: str, code: str) -> dict[str, Any]:
        """Returns the provider's tokens. It tries each method, because a client may be registered for only one."""
        errors = []
        for method, client_id, secret in self._client_credentials():
            with OAuth2Session(client_id, secret, token_endpoint_auth_method=method) as client:
                try:
                    tokens = client.fetch_token(
                        self.metadata["token_endpoint"],
                        grant_type="authorization_code",
                        code=code,
                        redirect_uri=redirect_uri,
                        code_verifier=attempt.code_verifier,
                        timeout=TIMEOUT_SECONDS,
                    )
                except AuthlibBaseError as error:
                    if error.error not in (*_WRONG_SECRET_AT_TOKEN_ENDPOINT, "invalid_request"):
                        raise explain_provider_error(error.error) from None
                    errors.append(error.error)
                else:
                    return dict(tokens)
        if errors[0] in _WRONG_SECRET_AT_TOKEN_ENDPOINT:
            raise _wrong_secret(errors[0])
        raise explain_provider_error(errors[0])

    def _verify_id_token(self, tokens: dict[str, Any], attempt: SignInAttempt) -> dict[str, Any]:
        key_set = KeySet.import_key_set(_get_json(self.metadata["jwks_uri"]))
        algorithms = self.metadata.get("id_token_signing_alg_values_supported") or ["RS256"]
        registry = jws.JWSRegistry(
            algorithms=[name for name in algorithms if name != "none"], strict_check_header=False
        )
        id_token = jwt.decode(tokens["id_token"], key_set, registry=registry)
        issuers = [self.issuer]
        if self.issuer == GOOGLE_ISSUER:
            # Google documents both spellings.
            issuers.append(GOOGLE_ISSUER.removeprefix("https://"))
        required = {
            "iss": {"essential": True, "values": issuers},
            "aud": {"essential": True, "values": [self.settings.client_id]},
        }
        expected = {
            "nonce": attempt.nonce,
            "client_id": self.settings.client_id,
            "access_token": tokens.get("access_token"),
        }
        CodeIDToken(id_token.claims, id_token.header, required, expected).validate(leeway=_CLOCK_LEEWAY_SECONDS)
        return id_token.claims

    def _require_recent_authentication(self, claims: dict[str, Any], attempt: SignInAttempt) -> None:
        """Refuses the sign-in unless `auth_time` shows that the provider asked, instead of reusing an old session."""
        if self.issuer == GOOGLE_ISSUER:
            return
        authenticated_at = claims.get("auth_time")
        if not isinstance(authenticated_at, int | float):
            raise Forbidden(
                "sso_no_auth_time",
                "The identity provider didn't say when you signed in. OpenID Connect requires that here. "
                "Whoever runs the console should add the claim auth_time to the provider's ID token.",
            )
        if authenticated_at < attempt.started_at - MAX_AUTHENTICATION_AGE_SECONDS - _CLOCK_LEEWAY_SECONDS:
            raise Forbidden(
                "sso_not_asked",
                "The identity provider used an earlier sign-in, and didn't ask who you are. "
                "Sign out at the provider, and start again.",
            )

    def _email_from_userinfo(self, tokens: dict[str, Any], claims: dict[str, Any]) -> dict[str, Any]:
        """Returns the email claims from the userinfo endpoint, if the ID token leaves them out."""
        says_if_verified = "email_verified" in claims or "xms_edov" in claims
        if ("email" in claims and says_if_verified) or "userinfo_endpoint" not in self.metadata:
            return {}
        try:
            userinfo = _get_json(self.metadata["userinfo_endpoint"], tokens["access_token"])
        except OSError as error:
            # Only a first sign-in can need the email, so this mustn't stop everyone else.
            _log.warning("The identity provider's userinfo couldn't be read: %s", logs.describe(error))
            return {}
        if not isinstance(userinfo, dict) or userinfo.get("sub") != claims["sub"]:
            return {}
        # Userinfo's `email_verified` is about its own email, and says nothing about another one.
        if "email" in claims and userinfo.get("email") != claims["email"]:
            return {}
        return {name: userinfo[name] for name in ("email", "email_verified", "xms_edov", "hd") if name in userinfo}


def discover(settings: SingleSignOn) -> IdentityProvider:
    """Reads the provider's published configuration. Raises `Unavailable`, with the cause, if it can't be used."""
    issuer = settings.issuer.rstrip("/")
    with _translating_errors():
        try:
            metadata = _get_json(f"{issuer}/.well-known/openid-configuration")
        except requests.HTTPError as error:
            if error.response is None or error.response.status_code >= 500 or error.response.status_code == 429:
                raise
            metadata = None
        except ValueError:
            # The address is malformed, or the answer isn't JSON.
            metadata = None
    if not (isinstance(metadata, dict) and all(isinstance(metadata.get(name), str) for name in _REQUIRED_METADATA)):
        raise Unavailable("No OpenID Connect provider was found at CONSOLE_OIDC_ISSUER. Check it for a typing mistake.")
    if metadata["issuer"].rstrip("/") != issuer:
        raise Unavailable(
            f"The identity provider calls itself {metadata['issuer'][:200]!r}, which differs from CONSOLE_OIDC_ISSUER."
        )
    return IdentityProvider(settings, metadata)


def explain_provider_error(error_code: str) -> ConsoleError:
    """Returns the error to raise for an OAuth error code. An unknown code isn't quoted, as it could be any text."""
    if error_code in _WRONG_SECRET_ERRORS:
        return _wrong_secret(error_code)
    if error_code in _SETUP_ERRORS:
        return Unavailable(
            f"The identity provider refused the console's request ({error_code}). "
            "Whoever runs the console should check how it is registered there."
        )
    if error_code in _PROVIDER_DOWN_ERRORS:
        return Unavailable(_NOT_ANSWERING)
    if error_code == "access_denied":
        return Forbidden(
            "sso_refused", "The sign-in was cancelled, or the identity provider doesn't let you use the console."
        )
    if error_code == "invalid_grant":
        return Forbidden("sso_refused", "That sign-in has expired, or was already used. Start again.")
    return Forbidden("sso_refused", "The identity provider didn't complete the sign-in. Start again.")


def _wrong_secret(error_code: str) -> Unavailable:
    return Unavailable(
        f"The identity provider refused the console's client id or secret ({error_code}). The secret may have "
        "expired. Whoever runs the console should check CONSOLE_OIDC_CLIENT_ID and CONSOLE_OIDC_CLIENT_SECRET."
    )


def _get_json(url: str, access_token: str | None = None) -> Any:
    headers = {"Authorization": f"Bearer {access_token}"} if access_token else {}
    response = requests.get(url, headers=headers, timeout=TIMEOUT_SECONDS)
    response.raise_for_status()
    return response.json()


@contextmanager
def _translating_errors() -> Iterator[None]:
    """Turns the libraries' errors into the console's own, which name the cause."""
    try:
        yield
    except requests.exceptions.SSLError:
        raise Unavailable(
            "No secure connection to the identity provider could be made. "
            "Check CONSOLE_OIDC_ISSUER and the provider's certificate."
        ) from None
    except OSError as error:
        if _is_unknown_host(error):
            raise Unavailable(
                "The identity provider's host name wasn't found. Check CONSOLE_OIDC_ISSUER for a typing mistake."
            ) from None
        raise Unavailable(_NOT_ANSWERING) from None
    except (AuthlibBaseError, JoseError, KeyError, ValueError) as error:
        message = f"The identity provider's answer isn't valid here ({logs.describe(error)}). Start again."
        raise Forbidden("sso_refused", message) from None


def _is_unknown_host(error: BaseException | None) -> bool:
    """Returns whether a failed DNS lookup is among the error's causes."""
    while error is not None:
        if isinstance(error, socket.gaierror):
            return True
        error = error.__cause__ or error.__context__
    return False
