"""Putting the application together."""

from datetime import timedelta
from pathlib import Path

from flask import Flask
from flask_login import current_user
from jinja2 import StrictUndefined
from werkzeug.exceptions import NotFound
from werkzeug.routing import BaseConverter

from console import __version__, logs
from console.coldtivate.people.identity_hashes import describe_changes
from console.context import Context
from console.desk import request_queue
from console.lifecycle.plan import Action
from console.lifecycle.rules.rule import BLOCKERS, WARNINGS, describe_reason
from console.records.requests import reasons
from console.records.requests.request_store import DATA_COPY
from console.settings import Settings
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text import formatting
from console.web import access, errors, hardening, state
from console.web.views import (
    actions,
    audit,
    bulk_actions,
    checks,
    companies,
    home,
    lists,
    people,
    requests,
    sign_in,
    staff,
)

_PACKAGE = Path(__file__).parent.parent
# A wheel has the templates and static files inside the package. A checkout has them beside it.
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


class IdConverter(BaseConverter):
    regex = "[0-9]+"

    def to_python(self, value: str) -> int:
        if (number := parse_id(value)) is None:
            raise NotFound
        return number


class ActionConverter(BaseConverter):
    regex = f"(?:{'|'.join(Action)})"

    def to_python(self, value: str) -> Action:
        return Action(value)


def create_app(context: Context) -> Flask:
    logs.configure()
    settings = context.settings
    app = Flask("console", template_folder=_ASSETS / "templates", static_folder=_ASSETS / "static")
    # Browsers share cookies between ports, so a demo must not sign anyone out of the real console.
    cookie_name = "console-demo" if settings.demo else "console"
    app.config.update(
        SECRET_KEY=settings.secret_key,
        SESSION_COOKIE_NAME=f"__Host-{cookie_name}" if settings.https else cookie_name,
        SESSION_COOKIE_SECURE=settings.https,
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=timedelta(hours=settings.sign_in_hours),
        PROVIDE_AUTOMATIC_OPTIONS=False,
    )
    app.url_map.converters.update(id=IdConverter, action=ActionConverter)

    _set_up_templates(app, settings)
    state.install(app, context)
    hardening.install(app, settings)
    access.install(app)
    errors.install(app)
    for views in (actions, audit, bulk_actions, checks, companies, home, lists, people, requests, sign_in, staff):
        for blueprint in views.BLUEPRINTS:
            app.register_blueprint(blueprint)
    if settings.demo:
        from console.web.views import demo

        demo.install(app, context)
    return app


def _set_up_templates(app: Flask, settings: Settings) -> None:
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.filters.update(
        moment=formatting.moment,
        day=formatting.day,
        count_of=formatting.count_of,
        either=formatting.either,
        phone=formatting.phone,
        country_name=formatting.country_name,
        language_name=formatting.language_name,
        in_words=describe_reason,
        who_changed=describe_changes,
    )
    app.jinja_env.globals.update(
        version=__version__,
        settings=settings,
        Permission=Permission,
        Action=Action,
        BLOCKERS=BLOCKERS,
        WARNINGS=WARNINGS,
        current_user=current_user,
        can=access.can,
        reasons=reasons,
        REQUEST_LABELS=request_queue.LABELS,
        DATA_COPY=DATA_COPY,
        form_token=access.form_token,
    )
