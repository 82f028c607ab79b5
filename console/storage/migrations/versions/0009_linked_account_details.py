"""Adds the client id and the email domain of a staff member's single sign-on account."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("console_staff", sa.Column("sso_client_id", sa.Text))
    op.add_column("console_staff", sa.Column("sso_email_domain", sa.Text))
