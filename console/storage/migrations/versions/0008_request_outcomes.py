"""Holds, refusals, extensions and identity checks on requests, each as a code; and a member's time zone."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("hold_reason", "refusal_reason", "identity_check"):
        op.add_column("console_request", sa.Column(name, sa.Text))
    for name in ("hold_until", "first_due_on"):
        op.add_column("console_request", sa.Column(name, sa.Date))
    op.add_column("console_staff", sa.Column("time_zone", sa.Text))
