"""Adds who a request or a bulk action is about, the state of data that may stay, and files that are still to check."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("console_request", sa.Column("identity_hashes", sa.Text))
    op.add_column("console_run_item", sa.Column("identity_hashes", sa.Text))
    op.add_column("console_run_item", sa.Column("changed_people", sa.Text))
    op.add_column("console_return", sa.Column("had_name", sa.Boolean))
    op.add_column("console_follow_up", sa.Column("encrypted_file_name", sa.Text))
