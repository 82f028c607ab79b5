"""`demo` and `serve`. They import the web application only when run, so that other commands start faster."""

import os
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
    from console.web import server

    context = open_demo(data_dir, os.environ)
    server.serve(context, "127.0.0.1", port, 1, lambda url: click.echo(f"The demo is at {url} (Ctrl+C stops it)"))


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@_port_option
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True)
def serve(host: str, port: int, workers: int) -> None:
    """Serve the console on a real database."""
    from console.web import server

    server.serve(connect_with_key(), host, port, workers, lambda url: click.echo(f"Listening at {url}"))
