"""Receipts, who each one erased, what is left to do elsewhere, and runs over leftovers."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table("console_receipt", sa.Column("id", ID, primary_key=True), sa.Column("sweep", sa.Text))
    op.create_table(
        "console_erased",
        sa.Column("receipt_id", ID, sa.ForeignKey("console_receipt.id"), primary_key=True),
        sa.Column("user_id", ID, primary_key=True),
        sa.Column("joined_at", TIME, nullable=False),
        sa.Index("console_erased_user", "user_id"),
    )
    op.create_table(
        "console_follow_up",
        sa.Column("id", ID, primary_key=True),
        sa.Column("receipt_id", ID, sa.ForeignKey("console_receipt.id"), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("record_id", ID),
        sa.Column("file_name", sa.Text),
        sa.Column("done_at", TIME),
        sa.Column("done_by", ID),
        sa.Index("console_follow_up_receipt", "receipt_id"),
    )
    op.create_table(
        "console_run",
        sa.Column("id", ID, primary_key=True),
        sa.Column("started_by", ID, nullable=False),
        sa.Column("started_at", TIME, nullable=False),
        sa.Column("reference", sa.Text, nullable=False),
        sa.Column("approved_by", ID),
    )
    op.create_table(
        "console_run_item",
        sa.Column("id", ID, primary_key=True),
        sa.Column("run_id", ID, sa.ForeignKey("console_run.id"), nullable=False),
        sa.Column("user_id", ID),
        sa.Column("company_id", ID),
        sa.Column("previewed_user_ids", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text),
        sa.Index("console_run_item_run", "run_id", "outcome", "id"),
    )
