"""Adds a QA check's label, the case of the policy that it tests, and its result for filtering."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    for name in ("label", "policy_case", "result"):
        op.add_column("console_check", sa.Column(name, sa.Text))
    op.create_index("console_check_label", "console_check", ["label", "id"])
    connection = op.get_bind()
    finished = connection.execute(sa.text("SELECT id, verdict FROM console_check WHERE verdict IS NOT NULL")).all()
    for number, verdict in finished:
        update = sa.text("UPDATE console_check SET result = :result WHERE id = :number")
        connection.execute(update, {"result": json.loads(verdict)["result"], "number": number})
