"""Putting the application together."""

from datetime import timedelta
from pathlib import Path

from flask import Flask

from console import logs
from console.context import Context
from console.web import access, errors, hardening, inputs, state, templating
from console.web.views import (
    account,
    actions,
    audit,
    check_lists,
    checks,
    companies,
    home,
    incomplete_deletions,
    lists,
    people,
    reappeared_data,
    receipts,
    request_forms,
    request_list,
    requests,
    retention,
    runs,
    sign_in,
    single_sign_on,
    staff,
)

_PACKAGE = Path(__file__).parent.parent
# A wheel has the templates and static files inside the package. A checkout has them beside it.
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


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
        MAX_CONTENT_LENGTH=inputs.MAX_REQUEST_BYTES,
        PROVIDE_AUTOMATIC_OPTIONS=False,
    )
    app.request_class = inputs.InMemoryRequest
    app.url_map.converters.update(id=inputs.IdConverter, action=inputs.ActionConverter)

    templating.install(app, settings)
    state.install(app, context)
    hardening.install(app, settings)
    access.install(app)
    errors.install(app)
    for views in (
        account,
        actions,
        audit,
        check_lists,
        checks,
        companies,
        home,
        incomplete_deletions,
        lists,
        people,
        reappeared_data,
        receipts,
        request_forms,
        request_list,
        requests,
        retention,
        runs,
        sign_in,
        single_sign_on,
        staff,
    ):
        app.register_blueprint(views.blueprint)
    if settings.demo:
        from console.web.views import demo, demo_checks

        demo.install(app, context)
        app.register_blueprint(demo_checks.blueprint)
    return app
