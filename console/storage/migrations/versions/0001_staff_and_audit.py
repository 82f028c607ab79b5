"""Staff, their sign-ins, and the audit log."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "console_staff",
        sa.Column("id", ID, primary_key=True),
        sa.Column("email", sa.Text, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("disabled", sa.Boolean, nullable=False),
        sa.Column("password_hash", sa.Text),
        sa.Column("link_hash", sa.Text),
        sa.Column("link_expires_at", TIME),
        sa.Column("totp_secret", sa.Text),
        sa.Column("totp_last_step", sa.BigInteger),
    )
    op.create_table(
        "console_recovery_code",
        sa.Column("staff_id", ID, sa.ForeignKey("console_staff.id"), primary_key=True),
        sa.Column("code_hash", sa.Text, primary_key=True),
    )
    op.create_table(
        "console_sign_in",
        sa.Column("token_hash", sa.Text, primary_key=True),
        sa.Column("staff_id", ID, sa.ForeignKey("console_staff.id"), nullable=False),
        sa.Column("awaits_code", sa.Boolean, nullable=False),
        sa.Column("started_at", TIME, nullable=False),
        sa.Column("seen_at", TIME, nullable=False),
    )
    op.create_table(
        "console_attempt",
        sa.Column("id", ID, primary_key=True),
        sa.Column("account", sa.Text, nullable=False),
        sa.Column("address", sa.Text, nullable=False),
        sa.Column("at", TIME, nullable=False),
    )
    op.create_table(
        "console_audit",
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("staff_id", ID),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
        sa.Column("user_id", ID),
        sa.Column("company_id", ID),
        sa.Column("requester", sa.Text),
        sa.Column("reference", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("receipt_id", ID),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Index("console_audit_user", "user_id", "event", "id"),
        sa.Index("console_audit_event", "event", "id"),
        sa.Index("console_audit_receipt", "receipt_id"),
    )
    _make_audit_append_only()


def _make_audit_append_only() -> None:
    message = "the audit log is append-only"
    if op.get_bind().dialect.name == "sqlite":
        for verb in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER console_audit_no_{verb} BEFORE {verb} ON console_audit "
                f"BEGIN SELECT RAISE(ABORT, '{message}'); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION console_audit_refuse() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{message}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER console_audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON console_audit "
        "FOR EACH STATEMENT EXECUTE FUNCTION console_audit_refuse()"
    )
