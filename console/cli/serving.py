"""`demo` and `serve`. They import the web application only when run, so that other commands start faster."""

import os
import sys
from pathlib import Path

import click

from console.cli.connecting import connect_with_key

DEFAULT_PORT = 8000
_port_option = click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, show_default=True)


@click.command()
@_port_option
@click.option("--data-dir", type=click.Path(path_type=Path), default=".demo", show_default=True)
def demo(port: int, data_dir: Path) -> None:
    """Start the demo, with invented people. Only this computer can open it."""
    from console.demo.database import open_demo
    from console.web.server import serve_demo

    serve_demo(open_demo(data_dir, os.environ), port, lambda url: click.echo(f"The demo is at {url} (Ctrl+C stops it)"))


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@_port_option
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True)
def serve(host: str, port: int, workers: int) -> None:
    """Serve the console on a real database."""
    if sys.platform == "win32":
        raise click.ClickException("`serve` doesn't run on Windows. Use the Docker image, or try `demo`.")
    from console.web import gunicorn_server

    gunicorn_server.serve(connect_with_key(), host, port, workers, lambda url: click.echo(f"Listening at {url}"))
