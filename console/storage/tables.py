"""The console's own tables. They hold ids of the platform's rows, and no keys into them.

The migrations create them, with their indexes.
"""

import sqlalchemy as sa

from console.storage.sql import Id, UtcDateTime

metadata = sa.MetaData()


staff = sa.Table(
    "console_staff",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("email", sa.Text, nullable=False, unique=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("disabled", sa.Boolean, nullable=False),
    sa.Column("password_hash", sa.Text),
    sa.Column("link_hash", sa.Text),
    sa.Column("link_expires_at", UtcDateTime),
    sa.Column("totp_secret", sa.Text),
    sa.Column("totp_last_step", sa.BigInteger),
    sa.Column("sso_issuer", sa.Text),
    sa.Column("sso_subject", sa.Text),
    sa.Column("time_zone", sa.Text),
    # These two are from the last single sign-on. They are NULL if that was before the columns existed.
    sa.Column("sso_client_id", sa.Text),
    sa.Column("sso_email_domain", sa.Text),
)

recovery_code = sa.Table(
    "console_recovery_code",
    metadata,
    sa.Column("staff_id", Id, sa.ForeignKey(staff.c.id), primary_key=True),
    sa.Column("code_hash", sa.Text, primary_key=True),
)

sign_in = sa.Table(
    "console_sign_in",
    metadata,
    sa.Column("token_hash", sa.Text, primary_key=True),
    sa.Column("staff_id", Id, sa.ForeignKey(staff.c.id), nullable=False),
    sa.Column("awaits_code", sa.Boolean, nullable=False),
    sa.Column("started_at", UtcDateTime, nullable=False),
    sa.Column("seen_at", UtcDateTime, nullable=False),
)

attempt = sa.Table(
    "console_attempt",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("account", sa.Text, nullable=False),
    sa.Column("address", sa.Text, nullable=False),
    sa.Column("at", UtcDateTime, nullable=False),
)

audit = sa.Table(
    "console_audit",
    metadata,
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("at", UtcDateTime, nullable=False),
    sa.Column("staff_id", Id),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("outcome", sa.Text, nullable=False),
    sa.Column("user_id", Id),
    sa.Column("company_id", Id),
    sa.Column("requester", sa.Text),
    sa.Column("reference", sa.Text),
    sa.Column("fingerprint", sa.Text),
    sa.Column("receipt_id", Id),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("key_id", sa.Text, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
)

receipt = sa.Table("console_receipt", metadata, sa.Column("id", Id, primary_key=True), sa.Column("sweep", sa.Text))

# The companies that the receipt's person belonged to at the time.
receipt_company = sa.Table(
    "console_receipt_company",
    metadata,
    sa.Column("company_id", sa.BigInteger, primary_key=True),
    sa.Column("receipt_id", sa.BigInteger, sa.ForeignKey(receipt.c.id), primary_key=True),
)

erased = sa.Table(
    "console_erased",
    metadata,
    sa.Column("receipt_id", Id, sa.ForeignKey(receipt.c.id), primary_key=True),
    sa.Column("user_id", Id, primary_key=True),
    sa.Column("joined_at", UtcDateTime, nullable=False),
)

follow_up = sa.Table(
    "console_follow_up",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("receipt_id", Id, sa.ForeignKey(receipt.c.id), nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("record_id", Id),
    sa.Column("file_name", sa.Text),
    sa.Column("done_at", UtcDateTime),
    sa.Column("done_by", Id),
    # What came of the console's own try at removing a file.
    sa.Column("outcome", sa.Text),
    # The name of a file that staff marked as done, until the console has seen that it is gone.
    sa.Column("encrypted_file_name", sa.Text),
)

# A person or company that was meant to come back after the erasure of that receipt.
returned = sa.Table(
    "console_return",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("receipt_id", Id, sa.ForeignKey(receipt.c.id), nullable=False),
    sa.Column("user_id", Id),
    sa.Column("company_id", Id),
    sa.Column("at", UtcDateTime, nullable=False),
    # Whether the name was among the data that may stay. It is NULL in rows from before the column existed.
    sa.Column("had_name", sa.Boolean),
)

upkeep = sa.Table(
    "console_upkeep",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("at", UtcDateTime, nullable=False),
    sa.Column("comebacks", sa.Text, nullable=False),
)

run = sa.Table(
    "console_run",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("started_by", Id, nullable=False),
    sa.Column("started_at", UtcDateTime, nullable=False),
    sa.Column("reference", sa.Text, nullable=False),
    sa.Column("approved_by", Id),
    sa.Column("kind", sa.Text, nullable=False, server_default="leftovers"),
    sa.Column("action", sa.Text, nullable=False, server_default="anonymize"),
    sa.Column("requester", sa.Text, nullable=False, server_default="staff"),
)

run_item = sa.Table(
    "console_run_item",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("run_id", Id, sa.ForeignKey(run.c.id), nullable=False),
    sa.Column("user_id", Id),
    sa.Column("company_id", Id),
    sa.Column("previewed_user_ids", sa.Text, nullable=False),
    sa.Column("outcome", sa.Text),
    # The plan as it was previewed, by id. Format 0003 kept only its people.
    sa.Column("terms", sa.Text),
    sa.Column("receipt_id", Id),
    # Keyed hashes of the names and phones in the preview. They are deleted when the item gets its outcome.
    sa.Column("identity_hashes", sa.Text),
    # If it was skipped for that reason: the ids of those whose name or phone had changed.
    sa.Column("changed_people", sa.Text),
)

request = sa.Table(
    "console_request",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("user_id", Id, nullable=False),
    sa.Column("requester", sa.Text, nullable=False),
    sa.Column("reference", sa.Text, nullable=False),
    sa.Column("received_on", sa.Date, nullable=False),
    sa.Column("due_on", sa.Date, nullable=False),
    sa.Column("recorded_by", Id, nullable=False),
    sa.Column("approved_by", Id),
    sa.Column("approved_fingerprint", sa.Text),
    sa.Column("outcome", sa.Text),
    sa.Column("closed_at", UtcDateTime),
    sa.Column("receipt_id", Id),
    sa.Column("hold_reason", sa.Text),
    sa.Column("hold_until", sa.Date),
    sa.Column("refusal_reason", sa.Text),
    sa.Column("identity_check", sa.Text),
    # Set once the due date has been extended.
    sa.Column("first_due_on", sa.Date),
    sa.Column("first_replied_at", UtcDateTime),
    sa.Column("last_replied_at", UtcDateTime),
    sa.Column("extended_on", sa.Date),
    # Keyed hashes of the person's name and phone when it was recorded. They are deleted when it closes.
    sa.Column("identity_hashes", sa.Text),
)

check = sa.Table(
    "console_check",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("user_id", Id, nullable=False),
    sa.Column("started_at", UtcDateTime, nullable=False),
    sa.Column("expectation", sa.Text),
    sa.Column("finished_at", UtcDateTime),
    sa.Column("verdict", sa.Text),
    sa.Column("label", sa.Text),
    sa.Column("policy_case", sa.Text),
    # This repeats the verdict's result, so that a list can filter by it.
    sa.Column("result", sa.Text),
)
