"""Log lines that carry a request id and can't carry personal data."""

import logging
import traceback
from contextvars import ContextVar
from typing import Any

request_id: ContextVar[str] = ContextVar("request_id", default="-")


def describe(error: BaseException) -> str:
    """Returns the kind of error without its message, because a message may quote a row or a form."""
    # SQLAlchemy keeps the database driver's error in `orig`.
    driver_error = getattr(error, "orig", error)
    sqlstate = getattr(driver_error, "sqlstate", None)
    name = type(error).__name__
    return f"{name} (SQLSTATE {sqlstate})" if sqlstate else name


class SafeFormatter(logging.Formatter):
    """Adds the request id to each line, and leaves exceptions' messages out of tracebacks."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s [%(request_id)s] %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        record.request_id = request_id.get()
        record.exc_text = None
        return super().format(record)

    def formatException(self, ei: Any) -> str:
        _, error, stack = ei
        return "".join(traceback.format_tb(stack)) + describe(error)


def _redact_server_line(record: logging.LogRecord) -> bool:
    """Removes the request line and the error's message, which gunicorn quotes when it can't serve a request."""
    for opening in ("Invalid request", "Error handling request"):
        if str(record.msg).startswith(opening):
            record.msg, record.args = opening, ()
    if record.exc_info and record.exc_info[1]:
        record.msg, record.args = f"Server error: {describe(record.exc_info[1])}", ()
        record.exc_info = None
    return True


def configure() -> None:
    root = logging.getLogger()
    if not any(isinstance(handler.formatter, SafeFormatter) for handler in root.handlers):
        handler = logging.StreamHandler()
        handler.setFormatter(SafeFormatter())
        root.addHandler(handler)
    logging.getLogger("console").setLevel(logging.INFO)
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    logging.getLogger("gunicorn.error").addFilter(_redact_server_line)
