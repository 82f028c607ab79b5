"""Installs the console outside the checkout, from a wheel and from a git URL, and uses it there. CI runs this."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import postgres
from tests.support.platform import PASSWORD, SECRET_KEY
from tests.support.processes import ROOT, HttpClient, clean_environment, running


def check_styled_page(client):
    page = client.get("/people")
    assert page.status == 200, page.text
    assert "--accent" in client.get(page.soup.select_one("link[rel=stylesheet]")["href"]).body
    assert {client.get(script["src"]).status for script in page.soup.select("script")} == {200}


def check_installation(source, folder, url):
    programs, settings = folder / "venv" / "bin", {"CONSOLE_DATABASE_URL": url, "CONSOLE_SECRET_KEY": SECRET_KEY}
    command = (programs / "coldtivate-console",)

    def call(*arguments, **options):
        subprocess.run(arguments, cwd=folder, env=clean_environment(settings), check=True, text=True, **options)

    call(sys.executable, "-m", "venv", "venv")
    call(programs / "pip", "install", "--quiet", "--disable-pip-version-check", "-c", ROOT / "requirements.txt", source)
    with running("demo", "--port", 0, command=command, cwd=folder) as demo:
        client = HttpClient(demo.url)
        client.submit("/login", "form.roles", role="viewer")
        check_styled_page(client)
        assert "नमस्ते" in client.get("/requests/1", language="hi").text

    call(*command, "init")
    call(*command, "staff", "add", "admin@example.org", "--role", "admin", "--password-stdin", input=PASSWORD)
    gunicorn = (programs / "gunicorn", "--bind=127.0.0.1:0", "--no-control-socket", "wsgi:app")
    for server in ((*command, "serve", "--port=0"), gunicorn):
        with running(command=server, settings=settings, cwd=folder) as started:
            client = HttpClient(started.url)
            client.sign_in("admin@example.org", PASSWORD)
            check_styled_page(client)


def main():
    server = postgres.Server(postgres.find_binaries())
    try:
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(
                [sys.executable, "-m", "build", "--outdir", scratch, ROOT], check=True, stdout=subprocess.DEVNULL
            )
            for name, source in (("wheel", next(Path(scratch).glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
                server.create_platform(name)
                Path(scratch, name).mkdir()
                check_installation(source, Path(scratch, name), server.url(name))
                print(f"Installed from {name}: demo, serve and wsgi:app each serve a styled page.")
    finally:
        server.remove()


if __name__ == "__main__":
    main()
