"""The lists that staff choose from, so that a request never holds anyone's own words. The codes are stored."""

HOLDS = {
    "legal": "A legal hold",
    "dispute": "An open dispute",
    "retention": "A duty to keep the records",
    "cooling_off": "Time to change their mind",
    "successor": "Waiting for a successor",
}
REFUSALS = {
    "identity": "Their identity couldn't be confirmed",
    "not_authorized": "The requester may not ask for this",
    "legal": "The law requires keeping the data",
    "duplicate": "It repeats another request",
}
IDENTITY_CHECKS = {
    "call_back": "Called back on the registered phone",
    "email": "Wrote from the registered email",
    "user_code": "Gave the user code",
    "company": "Their company confirmed who they are",
    "document": "Showed an identity document",
}
