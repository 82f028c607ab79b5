"""A run is a list of stored plans, for any action."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name, so_far in (("kind", "leftovers"), ("action", "anonymize"), ("requester", "staff")):
        op.add_column("console_run", sa.Column(name, sa.Text, nullable=False, server_default=so_far))
    op.add_column("console_run_item", sa.Column("terms", sa.Text))
    op.add_column("console_run_item", sa.Column("receipt_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite")))
    op.create_index("console_audit_company", "console_audit", ["company_id", "event", "id"])
    op.create_index("console_request_user", "console_request", ["user_id", "id"])
