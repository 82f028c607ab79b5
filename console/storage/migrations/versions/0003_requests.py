"""The request desk."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    is_open = sa.text("outcome IS NULL")
    op.create_table(
        "console_request",
        sa.Column("id", ID, primary_key=True),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.Column("requester", sa.Text, nullable=False),
        sa.Column("reference", sa.Text, nullable=False),
        sa.Column("received_on", sa.Date, nullable=False),
        sa.Column("due_on", sa.Date, nullable=False),
        sa.Column("recorded_by", ID, nullable=False),
        sa.Column("approved_by", ID),
        sa.Column("approved_fingerprint", sa.Text),
        sa.Column("outcome", sa.Text),
        sa.Column("closed_at", sa.DateTime(timezone=True)),
        sa.Column("receipt_id", ID),
    )
    op.create_index(
        "console_request_one_open",
        "console_request",
        ["user_id", "action"],
        unique=True,
        postgresql_where=is_open,
        sqlite_where=is_open,
    )
