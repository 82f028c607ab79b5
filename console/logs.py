"""Log lines that carry a request id and can't carry personal data."""

import logging
import traceback
from contextvars import ContextVar
from typing import Any

request_id: ContextVar[str] = ContextVar("request_id", default="-")


def describe(error: BaseException) -> str:
    """The kind of error, without its message: a message may quote a row or a form."""
    state = getattr(getattr(error, "orig", error), "sqlstate", None)
    return type(error).__name__ + (f" (SQLSTATE {state})" if state else "")


class SafeFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s [%(request_id)s] %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        record.request_id = request_id.get()
        record.exc_text = None
        return super().format(record)

    def formatException(self, ei: Any) -> str:
        return "".join(traceback.format_tb(ei[2])) + describe(ei[1])


def _redact_server_line(record: logging.LogRecord) -> bool:
    """Gunicorn quotes the request line of a request that it can't parse or serve."""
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
