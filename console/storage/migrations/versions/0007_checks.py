"""Checks of what the app itself did."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "console_check",
        sa.Column("id", ID, primary_key=True),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.Column("started_at", TIME, nullable=False),
        sa.Column("expectation", sa.Text),
        sa.Column("finished_at", TIME),
        sa.Column("verdict", sa.Text),
        sa.Index("console_check_user", "user_id", "id"),
    )
