"""Where Coldtivate keeps personal data outside its database. Help and the manual both list these."""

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
