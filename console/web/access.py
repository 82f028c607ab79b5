"""The access check in front of every route. A route is closed unless it declares who may use it."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from datetime import UTC
from typing import TypeVar
from urllib.parse import quote

from flask import Flask, Response, current_app, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user, login_user
from flask_wtf import CSRFProtect
from flask_wtf.csrf import generate_csrf

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.schema.staging import is_staging, refuse_staging_in_production
from console.errors import Forbidden
from console.staff import sign_ins
from console.staff.members import Permission, StaffMember
from console.web import hardening, state
from console.web.forms import LoginForm

View = TypeVar("View", bound=Callable[..., ResponseReturnValue])
_csrf = CSRFProtect()


@dataclass(frozen=True)
class Access:
    """Who may use a route. An instance is a decorator, as in `@needs(Permission.VIEW)`."""

    # None means open to anyone.
    permission: Permission | None
    # A read-only console allows its POSTs, because they only read or are needed to sign in or out.
    despite_read_only: bool = False
    # Someone who has yet to set up a required second factor can use it.
    before_enrolment: bool = False
    # Its form has something for each of thousands of people, such as a list or a company closure's fingerprint.
    large_body: bool = False

    def __call__(self, view: View) -> View:
        view.access = self  # type: ignore[attr-defined]
        return view


needs = Access
open_to_all = Access(None, despite_read_only=True)


@dataclass(frozen=True)
class SignedInMember(StaffMember, UserMixin):  # type: ignore[misc]
    """Flask-Login's `current_user`: a staff member, with the sign-in that this request belongs to."""

    sign_in: sign_ins.SignIn = field(kw_only=True)

    @classmethod
    def of(cls, sign_in: sign_ins.SignIn) -> "SignedInMember":
        return cls(**{each.name: getattr(sign_in.member, each.name) for each in fields(StaffMember)}, sign_in=sign_in)

    @property
    def is_authenticated(self) -> bool:
        return not self.sign_in.awaits_code

    def get_id(self) -> str:
        """Returns the sign-in's token for the cookie to hold, so that ending the sign-in signs the cookie out."""
        return self.sign_in.token


def install(app: Flask) -> None:
    # A form's token has no time limit of its own: it lasts as long as the sign-in that it belongs to.
    app.config.update(
        WTF_CSRF_CHECK_DEFAULT=False, WTF_CSRF_TIME_LIMIT=None, WTF_CSRF_SSL_STRICT=False, SESSION_PROTECTION=None
    )
    _csrf.init_app(app)
    LoginManager(app, add_context_processor=False).user_loader(_load_member)
    app.before_request(_read_staging_mark)
    app.before_request(_check_access)


def declared_access(app: Flask, endpoint: str) -> Access | None:
    """Returns the `Access` that an endpoint declares, or None if it declares none."""
    return open_to_all if endpoint == "static" else getattr(app.view_functions[endpoint], "access", None)


def current_sign_in() -> sign_ins.SignIn | None:
    return getattr(current_user, "sign_in", None)


def remember(sign_in: sign_ins.SignIn) -> None:
    """Starts a new session cookie that holds this sign-in."""
    session.clear()
    g.pop("csrf_token", None)
    login_user(SignedInMember.of(sign_in))


def form_token() -> str:
    """Returns the session's CSRF token. It is signed once, because every page has the sign-out form."""
    if "form_token" not in session:
        session["form_token"] = generate_csrf()
    return str(session["form_token"])


def can(permission: Permission) -> bool:
    """Returns whether a page should offer a change that needs this permission."""
    return current_user.may(permission) and not state.context().settings.read_only


def _load_member(token: str) -> SignedInMember | None:
    # If the database has failed, the error page asks again, and must get an answer.
    if "staff_id" in g:
        return None
    g.staff_id = None
    sign_in = sign_ins.resume(state.context(), state.reader(), token)
    if sign_in is None:
        return None
    g.staff_id = sign_in.member.id
    return SignedInMember.of(sign_in)


def _read_staging_mark() -> None:
    """Sets `g.is_staging`. It is read for each request, because a restore can replace the database at any time."""
    if request.endpoint not in ("static", "home.health"):
        # If the database is down, this fails first, and the error page doesn't try to load the member again.
        current_sign_in()
        g.is_staging = is_staging(state.reader())
        refuse_staging_in_production(state.context().settings, g.is_staging)


def _check_access() -> ResponseReturnValue | None:
    """Checks the sign-in, the CSRF token and the permission. Returns None if the view may run."""
    if request.endpoint is None:
        return None
    access = declared_access(current_app, request.endpoint)
    if access is None:
        raise Forbidden("undeclared_route", "This page doesn't say who may use it, so nobody can.")
    if access.permission and (sign_in_response := _require_sign_in(access)):
        return sign_in_response
    if access.large_body:
        hardening.allow_a_list()
    if request.method == "POST":
        _csrf.protect()
    if access.permission:
        authorize(access.permission)
    if request.method == "POST" and not access.despite_read_only:
        state.context().require_writable()
    return None


def _require_sign_in(access: Access) -> ResponseReturnValue | None:
    """Sets the time zone. Returns a response if a step of signing in is still to be done."""
    sign_in = current_sign_in()
    if sign_in is None:
        return _ask_to_sign_in()
    if sign_in.awaits_code:
        return _redirect(url_for("sign_in.code", next=_current_page()))
    # The script leaves the browser's own zone in a cookie.
    zone_name = current_user.time_zone or request.cookies.get("zone")
    clock.display_time_zone.set(clock.zone_named(zone_name) or UTC)
    must_enrol = state.context().settings.second_factor_required and not current_user.has_second_factor
    if must_enrol and not access.before_enrolment:
        if request.method == "POST":
            raise Forbidden("second_factor_needed", "Set up two-factor sign-in first.")
        return _redirect(url_for("account.second_factor"))
    return None


def authorize(permission: Permission) -> None:
    """Raises `Forbidden` unless the staff member has the permission. A refused POST is audited."""
    try:
        current_user.require(permission)
    except Forbidden as refusal:
        if request.method == "POST":
            _audit_denial(refusal)
        raise


def _audit_denial(refusal: Forbidden) -> None:
    context = state.context()
    arguments = request.view_args or {}
    is_action = request.endpoint == "actions.apply"
    with context.database.write() as connection:
        chain.record(
            connection,
            context.keys,
            arguments["action"].event if is_action else Event.DENIED,
            staff_id=current_user.id,
            refused=refusal.code,
            user_id=arguments.get("user_id"),
            page=None if is_action else request.endpoint,
        )


def _ask_to_sign_in() -> ResponseReturnValue:
    if request.method == "POST" and not state.wants_fragment():
        notice = "Your sign-in has expired or was ended, so nothing was changed. Sign in, and try again."
        return render_template("sign_in/login.html", form=LoginForm(None), next=return_path(), notice=notice), 401
    return _redirect(url_for("sign_in.login", next=_current_page()))


def return_path() -> str:
    """Returns the page that a form belongs to: the nearest path, going up, that answers a GET."""
    path = request.path
    routes = current_app.url_map.bind("")
    while path and not routes.test(path, "GET"):
        path = path.rpartition("/")[0]
    return quote(path or "/")


def _current_page() -> str:
    """Returns the address to come back to after signing in."""
    if request.method == "POST":
        return return_path()
    query = quote(request.query_string, safe="%&=+")
    return quote(request.path) + (f"?{query}" if 0 < len(query) < 3000 else "")


def _redirect(url: str) -> ResponseReturnValue:
    # htmx would follow a redirect and put the whole page inside the fragment.
    return Response(headers={"HX-Redirect": url}) if state.wants_fragment() else redirect(url)
