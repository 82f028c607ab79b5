"""Starting the console for a WSGI server, and serving the demo. Everything here also works on Windows."""

import logging
import mimetypes
import socket
from collections.abc import Callable

from flask import Flask
from sqlalchemy.exc import DBAPIError
from waitress.server import create_server

from console.audit import chain
from console.coldtivate.schema.staging import is_staging, refuse_staging_in_production
from console.context import Context
from console.errors import ConsoleError
from console.settings import Settings
from console.storage.database import is_unreachable
from console.storage.migrate import require_current
from console.web.app import create_app
from console.web.hardening import MAX_LIST_REQUEST_BYTES

THREADS = 4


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


def serve_demo(context: Context, port: int, announce: Callable[[str], None]) -> None:
    """Serves on loopback with waitress, which runs on every system, until the process is stopped."""
    # Windows takes these from its registry, where they can be wrong. Browsers would then refuse the files.
    for extension, media_type in {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}.items():
        mimetypes.add_type(media_type, extension)
    # Waitress warns whenever a request waits for a thread, which is normal while a page loads.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app = create_app(context)
    listener = listen("127.0.0.1", port, announce)
    # Waitress would write a larger upload to a temporary file.
    size = 2 * MAX_LIST_REQUEST_BYTES
    create_server(app, sockets=[listener], threads=THREADS, inbuf_overflow=size, max_request_body_size=size).run()


def listen(host: str, port: int, announce: Callable[[str], None]) -> socket.socket:
    """Opens the port, and calls `announce` with its address."""
    host = host.strip("[]")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        is_unknown_host = not error.errno or error.errno < 0
        reason = "unknown host" if is_unknown_host else str(error.strerror).partition(" (while")[0]
        raise ConsoleError(f"Can't listen on {host} port {port}: {reason}. Choose another with --port.") from None
    shown_host = f"[{host}]" if ":" in host else host
    announce(f"http://{shown_host}:{listener.getsockname()[1]}")
    return listener
