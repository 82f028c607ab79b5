"""Adds to a request when its replies were sent, and when it was extended."""

import json
from datetime import UTC

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    for name in ("first_replied_at", "last_replied_at"):
        op.add_column("console_request", sa.Column(name, sa.DateTime(timezone=True)))
    op.add_column("console_request", sa.Column("extended_on", sa.Date))
    _copy_extension_dates_from_audit_log()


def _copy_extension_dates_from_audit_log() -> None:
    audit = sa.table("console_audit", sa.column("event"), sa.column("at", sa.DateTime), sa.column("detail"))
    requests = sa.table("console_request", sa.column("id"), sa.column("extended_on", sa.Date))
    connection = op.get_bind()
    extensions = sa.select(audit.c.at, audit.c.detail).where(audit.c.event == "request_extended")
    for at, detail in connection.execute(extensions).all():
        # SQLite returns UTC with no zone, and PostgreSQL returns the connection's zone.
        day = (at.astimezone(UTC) if at.tzinfo else at).date()
        connection.execute(
            requests.update().where(requests.c.id == json.loads(detail)["request_id"]).values(extended_on=day)
        )
