"""The home page, help, and the health check."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from flask_login import current_user
from sqlalchemy.exc import DBAPIError

from console.audit import entries, verification
from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data.outside_database import OUTSIDE
from console.desk.request_queue import needing_attention
from console.records.receipts import follow_ups, removed_access
from console.recovery import reappeared_data
from console.staff.members import Permission
from console.storage.database import is_unreachable
from console.storage.migrate import migration_state
from console.web import state
from console.web.access import needs, open_to_all
from console.web.forms import SearchForm
from console.web.page_parts import unfinished_runs

blueprint = Blueprint("home", __name__)
BLUEPRINTS = (blueprint,)
_RECENT_ACTIONS_SHOWN = 8
_OPEN_RECEIPTS_SHOWN = 5


@blueprint.get("/")
@needs(Permission.VIEW)
def home() -> ResponseReturnValue:
    connection = state.reader()
    recent = entries.recent_actions(connection, _RECENT_ACTIONS_SHOWN)
    failed_removals = removed_access.failed_removals(connection)
    user_ids = {entry.user_id for entry in recent if entry.user_id} | {removal.user_id for removal in failed_removals}
    sees_log_health = current_user.may(Permission.SEE_LEDGER)
    return render_template(
        "home.html",
        form=SearchForm(None),
        is_log_broken=sees_log_health and verification.looks_broken(connection, state.context().keys),
        quick_check=reappeared_data.quick_check(connection),
        failed_removals=failed_removals,
        queue=needing_attention(state.context(), connection),
        unfinished=unfinished_runs(),
        recent=recent,
        people=load_people(connection, user_ids),
        open_tasks=follow_ups.receipts_with_open_tasks(connection, _OPEN_RECEIPTS_SHOWN),
    )


@blueprint.get("/help")
@needs(Permission.VIEW)
def help() -> ResponseReturnValue:
    return render_template("help.html", outside=OUTSIDE)


@blueprint.get("/healthz")
@open_to_all
def health() -> ResponseReturnValue:
    try:
        migrations = migration_state(state.reader())
        database = "ok"
    except DBAPIError as error:
        migrations = "unknown"
        database = "unreachable" if is_unreachable(error) else "failing"
    is_healthy = migrations == "current"
    body = {"status": "ok" if is_healthy else "failing", "database": database, "migrations": migrations}
    return body, 200 if is_healthy else 503
