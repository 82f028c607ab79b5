"""Settings, read from the environment and checked once."""

import ipaddress
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Literal, cast
from urllib.parse import urlsplit

from console.errors import ConsoleError

SecondApproval = Literal["off", "company", "all"]
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_MAKE_A_KEY = 'Make one with: python3 -c "import secrets; print(secrets.token_urlsafe(32))"'
_YES, _NO = ("1", "true", "yes", "on"), ("0", "false", "no", "off")


@dataclass(frozen=True)
class SingleSignOn:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)


@dataclass(frozen=True)
class Settings:
    database_url: str = field(repr=False)
    secret_key: str = field(repr=False)
    old_secret_keys: tuple[str, ...] = field(default=(), repr=False)
    public_url: str | None = None
    trusted_proxies: tuple[Network, ...] = ()
    read_only: bool = False
    environment: str | None = None
    second_approval: SecondApproval = "off"
    request_due_days: int = 30
    idle_minutes: int = 30
    sign_in_hours: int = 12
    # Set by the `demo` command alone, never from the environment.
    demo: bool = False
    media_root: Path | None = None
    single_sign_on: SingleSignOn | None = None
    passwords: bool = True
    support_contact: str | None = None

    @property
    def https(self) -> bool:
        return self.public_url is not None and self.public_url.startswith("https://")

    @property
    def second_factor_required(self) -> bool:
        return self.public_url is not None

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None) -> "Settings":
        values = _Values(os.environ if environment is None else environment)
        if not values.text("DATABASE_URL"):
            raise ConsoleError("CONSOLE_DATABASE_URL is not set. Set it to postgresql://USER:PASSWORD@HOST/DATABASE.")
        single_sign_on, passwords = _single_sign_on(values), values.choice("PASSWORDS", _YES + _NO) in _YES
        if not (passwords or single_sign_on):
            raise ConsoleError("CONSOLE_PASSWORDS can be off only with single sign-on. Set CONSOLE_OIDC_ISSUER.")
        return cls(
            single_sign_on=single_sign_on,
            passwords=passwords,
            support_contact=values.text("SUPPORT_CONTACT") or None,
            database_url=values.text("DATABASE_URL"),
            secret_key=_strong_key(values.text("SECRET_KEY")),
            old_secret_keys=_old_keys(values.text("OLD_SECRET_KEYS")),
            public_url=_public_url(values.text("PUBLIC_URL")),
            trusted_proxies=_networks(values.items("TRUSTED_PROXIES")),
            read_only=values.choice("READ_ONLY", _NO + _YES) in _YES,
            environment=values.text("ENVIRONMENT") or None,
            second_approval=cast(SecondApproval, values.choice("SECOND_APPROVAL", ("off", "company", "all"))),
            request_due_days=values.number("REQUEST_DUE_DAYS", cls.request_due_days, most=365),
            idle_minutes=values.number("IDLE_MINUTES", cls.idle_minutes, most=1440),
            sign_in_hours=values.number("SIGN_IN_HOURS", cls.sign_in_hours, most=168),
            media_root=Path(values.text("MEDIA_ROOT")) if values.text("MEDIA_ROOT") else None,
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass
class _Values:
    environment: Mapping[str, str]

    def text(self, name: str) -> str:
        return self.environment.get(f"CONSOLE_{name}", "").strip()

    def items(self, name: str) -> tuple[str, ...]:
        return tuple(item.strip() for item in self.text(name).split(",") if item.strip())

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        value = self.text(name).lower() or choices[0]
        if value not in choices:
            raise ConsoleError(f"CONSOLE_{name} must be one of: {', '.join(choices)}.")
        return value

    def number(self, name: str, default: int, *, most: int) -> int:
        value = self.text(name) or str(default)
        if not (value.isdecimal() and len(value) < 10 and 1 <= int(value) <= most):
            raise ConsoleError(f"CONSOLE_{name} must be a whole number from 1 to {most}.")
        return int(value)


def _strong_key(key: str) -> str:
    if not key:
        raise ConsoleError(f"CONSOLE_SECRET_KEY is not set. {_MAKE_A_KEY}")
    if not _is_strong(key):
        raise ConsoleError(f"CONSOLE_SECRET_KEY is weak: use 32 or more random characters. {_MAKE_A_KEY}")
    return key


def _is_strong(key: str) -> bool:
    return len(key) >= 32 and len(set(key)) >= 8


def _old_keys(text: str) -> tuple[str, ...]:
    """Commas separate keys, and a key may hold commas; so take every reading that could have been a key."""
    parts = text.split(",")
    readings = (",".join(parts[first:last]).strip() for first, last in combinations(range(len(parts) + 1), 2))
    return tuple(dict.fromkeys(filter(_is_strong, readings)))


def _single_sign_on(values: _Values) -> SingleSignOn | None:
    issuer, client_id, secret = (values.text(f"OIDC_{name}") for name in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET"))
    if not (issuer or client_id or secret):
        return None
    if not (issuer and client_id and secret):
        raise ConsoleError(
            "Set all of CONSOLE_OIDC_ISSUER, CONSOLE_OIDC_CLIENT_ID and CONSOLE_OIDC_CLIENT_SECRET, or none."
        )
    is_local = re.fullmatch(r"http://(localhost|127\.0\.0\.1)(:\d+)?(/.*)?", issuer)
    if not (issuer.startswith("https://") or is_local):
        raise ConsoleError("CONSOLE_OIDC_ISSUER must start with https://.")
    return SingleSignOn(issuer, client_id, secret)


def _public_url(url: str) -> str | None:
    if not url:
        return None
    problem = ConsoleError("CONSOLE_PUBLIC_URL must look like https://console.example.org, with no path.")
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise problem from None
    extras = parts.path.strip("/") or parts.query or parts.fragment or parts.username
    if parts.scheme not in ("http", "https") or not parts.hostname or extras:
        raise problem
    return f"{parts.scheme}://{parts.netloc.lower()}"


def _networks(items: tuple[str, ...]) -> tuple[Network, ...]:
    try:
        return tuple(ipaddress.ip_network(item, strict=False) for item in items)
    except ValueError:
        raise ConsoleError(
            "CONSOLE_TRUSTED_PROXIES must list addresses or networks, such as 127.0.0.1,10.0.0.0/24."
        ) from None
