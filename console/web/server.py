"""Serving with gunicorn: it runs several processes, and replaces one that dies."""

import gc
import os
import socket
from collections.abc import Callable
from typing import Any

import gunicorn.http.message
from flask import Flask
from gunicorn.app.base import BaseApplication
from sqlalchemy.exc import DBAPIError

from console.audit import chain
from console.coldtivate.schema.staging import is_staging, refuse_staging_in_production
from console.context import Context
from console.errors import ConsoleError
from console.settings import Settings, is_loopback
from console.storage.database import is_unreachable
from console.storage.migrate import require_current
from console.web.app import create_app

THREADS = 4
# This lets an overlong search reach the console's own refusal, which says what the limit is.
MAX_REQUEST_LINE = 128 * 1024


def require_usable_database(context: Context) -> None:
    require_current(context.database)
    with context.database.read() as connection:
        refuse_staging_in_production(context.settings, is_staging(connection))
        chain.require_known_key(connection, context.keys)


def app_from_environment() -> Flask:
    """Returns the app for any WSGI server. It starts even while the database is down, and recovers afterwards."""
    try:
        context = Context(Settings.from_environment())
        try:
            require_usable_database(context)
        except DBAPIError as error:
            if not is_unreachable(error):
                raise ConsoleError("Can't read the console's tables. Run: coldtivate-console doctor") from None
    except ConsoleError as error:
        raise SystemExit(f"Error: {error}") from None
    context.database.close()
    return create_app(context)


def serve(context: Context, host: str, port: int, workers: int, announce: Callable[[str], None]) -> None:
    """Serves until the process is stopped. `announce` is called with the address once the port is open."""
    if not context.settings.https and not is_loopback(host):
        raise ConsoleError("Without an https CONSOLE_PUBLIC_URL, the console serves on loopback only.")
    app = create_app(context)
    # Connections can't be shared across a fork.
    context.database.close()
    listener = _listen(host.strip("[]"), port)
    # Gunicorn leaves this off for a socket that it is handed, and each response would then wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    shown_host = f"[{host.strip('[]')}]" if ":" in host else host
    announce(f"http://{shown_host}:{listener.getsockname()[1]}")
    gunicorn.http.message.MAX_REQUEST_LINE = MAX_REQUEST_LINE
    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "worker_class": "gthread",
        "threads": THREADS,
        "limit_request_line": MAX_REQUEST_LINE,
        "graceful_timeout": 10,
        "loglevel": "warning",
        # The console decides whose forwarded headers count, and is controlled only by signals.
        "forwarded_allow_ips": "",
        "control_socket_disable": True,
    }
    # A large preview makes many objects, and each garbage collection would walk everything that is loaded.
    # Measured at 50,000 users: the preview of a 10,000-person closure takes 1,025 ms with this, and 1,119 ms without.
    gc.freeze()
    gc.set_threshold(20_000)
    _Server(app, options).run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise ConsoleError(f"Can't listen on {host} port {port}: {reason}. Choose another with --port.") from None


class _Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, app: Flask, options: dict[str, Any]) -> None:
        self._app = app
        self._options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return self._app
