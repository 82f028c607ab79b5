"""Who a member is at the identity provider; and indexes that keep pages quick as the log and the queue grow."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for name in ("sso_issuer", "sso_subject"):
        op.add_column("console_staff", sa.Column(name, sa.Text))
    op.create_index("console_staff_sso", "console_staff", ["sso_issuer", "sso_subject"], unique=True)
    op.create_index("console_request_closed", "console_request", ["closed_at", "id"])
    op.create_index("console_audit_staff", "console_audit", ["staff_id", "id"])
    for name, table, column, where in (
        ("console_audit_reference", "console_audit", "lower(reference)", "reference IS NOT NULL"),
        ("console_audit_closures", "console_audit", "id", "company_id IS NOT NULL AND event = 'anonymize'"),
        ("console_request_due", "console_request", "due_on, id", "outcome IS NULL"),
    ):
        op.execute(f"CREATE INDEX {name} ON {table} ({column}) WHERE {where}")
