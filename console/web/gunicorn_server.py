"""Serving with gunicorn: it runs several processes, and replaces one that dies. It doesn't run on Windows."""

import gc
import socket
from collections.abc import Callable
from typing import Any

import gunicorn.http.message
from flask import Flask
from gunicorn.app.base import BaseApplication

from console.context import Context
from console.errors import ConsoleError
from console.settings import is_loopback
from console.web.app import create_app
from console.web.server import THREADS, listen

# This lets an overlong search reach the console's own refusal, which says what the limit is.
MAX_REQUEST_LINE = 128 * 1024


def serve(context: Context, host: str, port: int, workers: int, announce: Callable[[str], None]) -> None:
    """Serves until the process is stopped. `announce` is called with the address once the port is open."""
    if not context.settings.https and not is_loopback(host):
        raise ConsoleError("Without an https CONSOLE_PUBLIC_URL, the console serves on loopback only.")
    app = create_app(context)
    # Connections can't be shared across a fork.
    context.database.close()
    listener = listen(host, port, announce)
    # Gunicorn leaves this off for a socket that it is handed, and each response would then wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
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
