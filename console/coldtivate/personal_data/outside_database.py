"""Where Coldtivate keeps personal data outside its database. Receipts and the manual both list these."""

# Each row has the place, what it holds, and what becomes of it.
OUTSIDE = (
    (
        "The media folder",
        "Logos and produce pictures, which the gateway serves to anyone",
        "Removed by the console if it has the folder; otherwise a to-do. Replaced logos may remain.",
    ),
    ("Paystack", "Subaccounts", "A to-do for each"),
    (
        "The support mailbox",
        "An email with the name and phone of each employee or operator who deleted themselves in the app",
        "A to-do, where there may be one",
    ),
    (
        "Twilio, SendGrid, Sentry and container logs",
        "Phones and emails",
        "Not checked. They stay for as long as each keeps its logs.",
    ),
    ("Celery's results, in Valkey", "Phones and emails", "Not checked. They expire after a day."),
    ("Spreadsheets that companies downloaded", "Their cooling users' names and phones", "Out of Coldtivate's reach"),
    ("Backups", "Everything", "The ledger erases them again after a restore"),
)
