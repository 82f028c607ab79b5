"""What every template can use."""

from flask import Flask
from jinja2 import StrictUndefined

from console.coldtivate.people.identity_hashes import describe_changes
from console.desk import request_kinds
from console.lifecycle.plan import Action
from console.lifecycle.rules.reason_titles import describe_reason
from console.lifecycle.rules.rule import BLOCKERS, WARNINGS
from console.records.requests import reasons
from console.records.requests.request_store import DATA_COPY
from console.settings import Settings
from console.staff.members import Permission
from console.text import formatting
from console.web import access, state


def install(app: Flask, settings: Settings) -> None:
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
        settings=settings,
        Permission=Permission,
        Action=Action,
        BLOCKERS=BLOCKERS,
        WARNINGS=WARNINGS,
        can=state.can,
        reasons=reasons,
        REQUEST_LABELS=request_kinds.LABELS,
        DATA_COPY=DATA_COPY,
        form_token=access.form_token,
    )
