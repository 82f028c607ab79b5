"""Where Coldtivate keeps personal data outside its database, and which rows name its uploaded files."""

import sqlalchemy as sa

from console.coldtivate.schema.live_schema import Schema, schema_of

# Each row has the place, what it holds, and what becomes of it.
OUTSIDE = (
    (
        "The media folder",
        "Logos and produce pictures, which the gateway serves to anyone",
        "The console removes the files, or the receipt has a to-do for each. Replaced logos may remain.",
    ),
    ("Paystack", "Subaccounts", "The receipt has a to-do to close each one."),
    (
        "The support mailbox",
        "An email with the name and phone of each employee or operator who deleted themselves in the app",
        "The receipt has a to-do if there may be such an email.",
    ),
    (
        "Twilio, SendGrid, Sentry and container logs",
        "Phones and emails",
        "The console can't check these. The data stays until each service deletes its logs.",
    ),
    ("Celery's results, in Valkey", "Phones and emails", "The console can't check these. They expire after a day."),
    (
        "Spreadsheets that companies downloaded",
        "Their cooling users' names and phones",
        "Coldtivate can't change these.",
    ),
    ("Backups", "Everything", "The data stays until the backup expires. If one is restored, the erasure is repeated."),
)


# The backend creates each of these inside the media folder, at its first upload of that kind.
UPLOAD_FOLDERS = ("company_logos", "produces_picture", "crop_images")
# Every file field of the backend, and the dashboard's copy of a logo's name, as (table, column).
FILE_COLUMNS = (
    ("user_company", "logo"),
    ("storage_produce", "picture"),
    ("storage_crop", "image"),
    ("company_metrics", "comp_logo"),
)


def unreadable_file_columns(schema: Schema) -> list[str]:
    """Returns the file columns that this database has, but that the console's role may not read."""
    return [f"{table}.{column}" for table, column in _present(schema) if not schema.can_read(table, column)]


def file_names_in_use(connection: sa.Connection) -> list[str] | None:
    """Returns every file name that a row holds, or None if a file column can't be read."""
    schema = schema_of(connection)
    if unreadable_file_columns(schema):
        return None
    columns = [sa.table(table, sa.column(column, sa.Text)).c[column] for table, column in _present(schema)]
    return list(connection.scalars(sa.union_all(*(sa.select(column).where(column != "") for column in columns))))


def _present(schema: Schema) -> list[tuple[str, str]]:
    return [(table, column) for table, column in FILE_COLUMNS if column in schema.tables.get(table, ())]
