"""Adds the companies that each receipt's person belonged to. An erasure removes those links from Coldtivate."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "console_receipt_company",
        sa.Column("company_id", sa.BigInteger, primary_key=True),
        sa.Column("receipt_id", sa.BigInteger, sa.ForeignKey("console_receipt.id"), primary_key=True),
    )
