"""Returns that were intended, what upkeep last found, and what became of each uploaded file."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "console_return",
        sa.Column("id", ID, primary_key=True),
        sa.Column("receipt_id", ID, sa.ForeignKey("console_receipt.id"), nullable=False),
        sa.Column("user_id", ID),
        sa.Column("company_id", ID),
        sa.Column("at", TIME, nullable=False),
        sa.Index("console_return_user", "user_id"),
    )
    op.create_table(
        "console_upkeep",
        sa.Column("id", ID, primary_key=True),
        sa.Column("at", TIME, nullable=False),
        sa.Column("comebacks", sa.Text, nullable=False),
    )
    op.add_column("console_follow_up", sa.Column("outcome", sa.Text))
    is_open = sa.text("done_at IS NULL AND record_id IS NOT NULL")
    op.create_index(
        "console_follow_up_open", "console_follow_up", ["receipt_id"], postgresql_where=is_open, sqlite_where=is_open
    )
