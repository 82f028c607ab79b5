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

GOOGLE_ISSUER = "https://accounts.google.com"
_MAKE_A_KEY = 'Make one with: python3 -c "import secrets; print(secrets.token_urlsafe(32))"'
_YES = ("1", "true", "yes", "on")
_NO = ("0", "false", "no", "off")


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
    # Only the `demo` command sets this. No environment variable does.
    demo: bool = False
    media_root: Path | None = None
    single_sign_on: SingleSignOn | None = None
    passwords: bool = True
    support_contact: str | None = None

    @property
    def https(self) -> bool:
        return self.public_url is not None and self.public_url.startswith("https://")

    @property
    def is_production(self) -> bool:
        """Whether the label has one of the words production, prod or live."""
        return bool({"production", "prod", "live"} & set(re.findall("[a-z]+", (self.environment or "").lower())))

    @property
    def second_factor_required(self) -> bool:
        return self.public_url is not None

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] | None = None) -> "Settings":
        """Reads and checks the settings. Raises `ConsoleError`, naming the first one that is wrong."""
        variables = _Variables(os.environ if environment is None else environment)
        if not variables.text("DATABASE_URL"):
            raise ConsoleError("CONSOLE_DATABASE_URL is not set. Set it to postgresql://USER:PASSWORD@HOST/DATABASE.")
        single_sign_on = _read_single_sign_on(variables)
        passwords = variables.choice("PASSWORDS", _YES + _NO) in _YES
        if not (passwords or single_sign_on):
            raise ConsoleError("CONSOLE_PASSWORDS can be off only with single sign-on. Set CONSOLE_OIDC_ISSUER.")
        return cls(
            single_sign_on=single_sign_on,
            passwords=passwords,
            support_contact=variables.text("SUPPORT_CONTACT") or None,
            database_url=variables.text("DATABASE_URL"),
            secret_key=_require_strong_key(variables.text("SECRET_KEY")),
            old_secret_keys=_parse_old_keys(variables.text("OLD_SECRET_KEYS")),
            public_url=_parse_public_url(variables.text("PUBLIC_URL")),
            trusted_proxies=_parse_networks(variables.items("TRUSTED_PROXIES")),
            read_only=variables.choice("READ_ONLY", _NO + _YES) in _YES,
            environment=variables.text("ENVIRONMENT") or None,
            second_approval=cast(SecondApproval, variables.choice("SECOND_APPROVAL", ("off", "company", "all"))),
            request_due_days=variables.number("REQUEST_DUE_DAYS", cls.request_due_days, maximum=365),
            idle_minutes=variables.number("IDLE_MINUTES", cls.idle_minutes, maximum=1440),
            sign_in_hours=variables.number("SIGN_IN_HOURS", cls.sign_in_hours, maximum=168),
            media_root=Path(variables.text("MEDIA_ROOT")) if variables.text("MEDIA_ROOT") else None,
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass
class _Variables:
    """Reads the environment variables whose names start with CONSOLE_."""

    environment: Mapping[str, str]

    def text(self, name: str) -> str:
        return self.environment.get(f"CONSOLE_{name}", "").strip()

    def items(self, name: str) -> tuple[str, ...]:
        return tuple(item.strip() for item in self.text(name).split(",") if item.strip())

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """Returns the variable's value, which must be among `choices`. The first choice is the default."""
        value = self.text(name).lower() or choices[0]
        if value not in choices:
            raise ConsoleError(f"CONSOLE_{name} must be one of: {', '.join(choices)}.")
        return value

    def number(self, name: str, default: int, *, maximum: int) -> int:
        value = self.text(name) or str(default)
        if not (value.isdecimal() and len(value) < 10 and 1 <= int(value) <= maximum):
            raise ConsoleError(f"CONSOLE_{name} must be a whole number from 1 to {maximum}.")
        return int(value)


def _require_strong_key(key: str) -> str:
    if not key:
        raise ConsoleError(f"CONSOLE_SECRET_KEY is not set. {_MAKE_A_KEY}")
    if not _is_strong(key):
        raise ConsoleError(f"CONSOLE_SECRET_KEY is weak: use 32 or more random characters. {_MAKE_A_KEY}")
    return key


def _is_strong(key: str) -> bool:
    return len(key) >= 32 and len(set(key)) >= 8


def _parse_old_keys(text: str) -> tuple[str, ...]:
    """Returns every part of the text that could be a key.

    Commas separate keys, but a key may also contain commas. So each run of neighbouring parts is a candidate.
    """
    parts = text.split(",")
    candidates = (",".join(parts[first:last]).strip() for first, last in combinations(range(len(parts) + 1), 2))
    return tuple(dict.fromkeys(filter(_is_strong, candidates)))


def _read_single_sign_on(variables: _Variables) -> SingleSignOn | None:
    issuer, client_id, secret = (variables.text(f"OIDC_{name}") for name in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET"))
    if not (issuer or client_id or secret):
        return None
    if not (issuer and client_id and secret):
        raise ConsoleError(
            "Set all of CONSOLE_OIDC_ISSUER, CONSOLE_OIDC_CLIENT_ID and CONSOLE_OIDC_CLIENT_SECRET, or none."
        )
    # Google's own documentation also spells its issuer without the scheme.
    if f"https://{issuer}" == GOOGLE_ISSUER:
        issuer = GOOGLE_ISSUER
    is_local = re.fullmatch(r"http://(localhost|127\.0\.0\.1)(:\d+)?(/.*)?", issuer)
    if not (issuer.startswith("https://") or is_local):
        raise ConsoleError("CONSOLE_OIDC_ISSUER must start with https://.")
    return SingleSignOn(issuer, client_id, secret)


def _parse_public_url(url: str) -> str | None:
    if not url:
        return None
    problem = ConsoleError("CONSOLE_PUBLIC_URL must look like https://console.example.org, with no path.")
    try:
        parts = urlsplit(url)
        # Reading the port raises ValueError if it isn't a valid number.
        _ = parts.port
    except ValueError:
        raise problem from None
    has_extra_parts = parts.path.strip("/") or parts.query or parts.fragment or parts.username
    if parts.scheme not in ("http", "https") or not parts.hostname or has_extra_parts:
        raise problem
    return f"{parts.scheme}://{parts.netloc.lower()}"


def _parse_networks(items: tuple[str, ...]) -> tuple[Network, ...]:
    try:
        return tuple(ipaddress.ip_network(item, strict=False) for item in items)
    except ValueError:
        raise ConsoleError(
            "CONSOLE_TRUSTED_PROXIES must list addresses or networks, such as 127.0.0.1,10.0.0.0/24."
        ) from None
