"""What can be audited. Each event declares its details, so nothing else can slip into the log."""

from enum import Enum

_ACTION_DETAILS = "reason procedure changes checks people company_joined_at run_id twins phones_unknown identity_check"


class Event(Enum):
    """A kind of audit entry: its stored code, its label, its group in the filter, and the details it may hold."""

    ARCHIVE = ("archive", "Archive", "actions", _ACTION_DETAILS)
    RESTORE = ("restore", "Restore", "actions", _ACTION_DETAILS)
    ANONYMIZE = ("anonymize", "Anonymize", "actions", _ACTION_DETAILS)
    DEACTIVATE = ("deactivate", "Remove access", "actions", _ACTION_DETAILS)
    REACTIVATE = ("reactivate", "Give access back", "actions", _ACTION_DETAILS)
    FOLLOW_UP_DONE = ("follow_up_done", "Mark a to-do as done", "actions", "items")
    FILES_REMOVED = ("files_removed", "Remove uploaded files", "actions", "items")
    RETURN_INTENDED = ("return_intended", "Record that reappeared data may stay", "actions", "")
    ROLLBACK = ("rollback", "Replay the ledger after a rollback", "actions", "lost_entry lost_hash")
    LEDGER_ADOPTED = ("ledger_adopted", "Adopt a ledger", "actions", "items")
    LEDGER_KEPT = ("ledger_kept", "Record in the ledger that data may stay", "actions", "")
    DAMAGE_FOUND = ("damage_found", "The audit log failed its verification", "actions", "")
    DAMAGE_GONE = ("damage_gone", "The audit log passed its verification again", "actions", "")
    LOG_CONTINUED = ("log_continued", "Continue the audit log after damage", "actions", "damage")
    MARKED_AS_STAGING = ("marked_as_staging", "Mark the database as staging", "actions", "")
    RUN_STARTED = ("run_started", "Start a bulk action", "actions", "run_id items action reason")
    RUN_APPROVED = ("run_approved", "Approve a bulk action", "actions", "run_id")
    RUN_STOPPED = ("run_stopped", "Stop a bulk action", "actions", "run_id items")
    REQUEST_RECORDED = ("request_recorded", "Record a request", "actions", "request_id action identity_check")
    REQUEST_APPROVED = ("request_approved", "Approve a request", "actions", "request_id action")
    REQUEST_WITHDRAWN = ("request_withdrawn", "Withdraw a request", "actions", "request_id action")
    REQUEST_HELD = ("request_held", "Hold a request", "actions", "request_id action hold_reason hold_until")
    HOLD_LIFTED = ("hold_lifted", "Lift a hold", "actions", "request_id action")
    REQUEST_REFUSED = ("request_refused", "Refuse a request", "actions", "request_id action refusal_reason")
    REQUEST_EXTENDED = ("request_extended", "Extend a request", "actions", "request_id action due_on")
    IDENTITY_CHECKED = ("identity_checked", "Record an identity check", "actions", "request_id action identity_check")
    REQUEST_CLOSED = ("request_closed", "Close a request that the app carried out", "actions", "request_id action")
    REQUEST_COMPLETED = ("request_completed", "Complete a request for a copy of data", "actions", "request_id action")
    REQUEST_CANCELLED = ("request_cancelled", "Cancel a request after anonymizing", "actions", "request_id action")
    REPLY_SENT = ("reply_sent", "Mark a reply as sent", "actions", "request_id action state")
    REPLY_TAKEN_BACK = ("reply_taken_back", "Take back “Mark as sent”", "actions", "request_id entry_id")
    REQUESTS_EXPORTED = ("requests_exported", "Export requests", "actions", "")
    CHECK_STARTED = ("check_started", "Start a QA check", "actions", "check_id action")
    CHECK_FINISHED = ("check_finished", "Finish a QA check", "actions", "check_id result")
    CHECK_EXPIRED = ("check_expired", "A QA check expired", "actions", "check_id")
    LINE_MARKED = ("line_marked", "Mark a line of a test pass", "actions", "line result")
    TEST_ACCOUNTS_MADE = ("test_accounts_made", "Make test accounts", "actions", "check_id")
    DATA_DOWNLOADED = ("data_downloaded", "Download a person's data", "actions", "")
    AUDIT_EXPORTED = ("audit_exported", "Export the audit log", "actions", "")
    DENIED = ("denied", "Attempt without permission", "actions", "reason page")
    STAFF_ADDED = ("staff_added", "Add staff", "staff", "member_id role")
    ROLE_CHANGED = ("role_changed", "Change role", "staff", "member_id role")
    STAFF_DISABLED = ("staff_disabled", "Disable staff", "staff", "member_id")
    STAFF_ENABLED = ("staff_enabled", "Enable staff", "staff", "member_id")
    PASSWORD_RESET = ("password_reset", "Reset password", "staff", "member_id")
    PASSWORD_SET = ("password_set", "Set password", "staff", "member_id")
    SECOND_FACTOR_RESET = ("second_factor_reset", "Reset second factor", "staff", "member_id")
    SECOND_FACTOR_SET = ("second_factor_set", "Set up second factor", "staff", "member_id")
    SSO_LINKED = ("sso_linked", "Link single sign-on", "staff", "member_id")
    SSO_UNLINKED = ("sso_unlinked", "Unlink single sign-on", "staff", "member_id")
    SIGN_IN_LINK = ("sign_in_link", "Make a sign-in link", "staff", "member_id")
    SIGNED_IN = ("signed_in", "Sign in", "sign-ins", "method reason")
    SIGNED_OUT = ("signed_out", "Sign out", "sign-ins", "")
    VIEWED = ("viewed", "View a person or company", "views", "page")

    def __init__(self, code: str, label: str, group: str, details: str) -> None:
        self.code = code
        self.label = label
        self.group = group
        self.details = frozenset(details.split())


BY_CODE = {event.code: event for event in Event}
# These are the actions on a person, such as archive and anonymize.
LIFECYCLE = tuple(event for event in Event if "checks" in event.details)
# There are many of these, so they are listed only on demand, and only for admins.
ROUTINE_GROUPS = ("views", "sign-ins")
