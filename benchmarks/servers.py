"""The two servers under test, and a client that times whole HTTP responses."""

import http.client
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.cookies import SimpleCookie
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from tests.support.platform import PASSWORD, SECRET_KEY
from tests.support.processes import COMMAND, ROOT, clean_environment, running

EMAIL = "admin@example.org"
# To measure another version of the console, set this to the folder that holds its source.
CONSOLE_FOLDER = os.environ.get("BENCH_CONSOLE_FOLDER", ROOT)


class Timer:
    def __init__(self, url: str, cookies: SimpleCookie | None = None) -> None:
        self.url = url
        self.cookies = cookies or SimpleCookie()
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        self._used = 0.0

    def reconnect(self) -> None:
        self._connection.close()

    def fetch(self, path: str, form: Mapping[str, object] | None = None, expect: int = 200) -> tuple[float, str]:
        """Returns the milliseconds from sending the request to its response's last byte, and the response."""
        # Gunicorn closes a connection that has been idle for two seconds.
        if time.monotonic() - self._used > 1:
            self.reconnect()
        headers = {"Cookie": "; ".join(f"{name}={cookie.value}" for name, cookie in self.cookies.items())}
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        started = time.perf_counter()
        self._connection.request(
            "POST" if form else "GET", path, urlencode(form, doseq=True) if form else None, headers
        )
        response = self._connection.getresponse()
        body = response.read()
        took = (time.perf_counter() - started) * 1000
        self._used = time.monotonic()
        if response.status != expect:
            raise RuntimeError(f"{path} answered {response.status}")
        for cookie in response.headers.get_all("Set-Cookie", ()):
            self.cookies.load(cookie)
        return took, response.getheader("Location") or body.decode()


def hidden(name: str, page: str) -> str:
    return str(re.findall(f'name="{name}" value="([^"]+)"', page)[0])


def console_settings(url: str) -> dict[str, str]:
    return {"CONSOLE_DATABASE_URL": url, "CONSOLE_SECRET_KEY": SECRET_KEY}


def command(url: str, *arguments: str, stdin: str | None = None) -> None:
    environment = clean_environment(console_settings(url))
    subprocess.run(
        [*COMMAND, *arguments],
        env=environment,
        cwd=CONSOLE_FOLDER,
        input=stdin,
        text=True,
        check=True,
        stdout=sys.stderr,
    )


@contextmanager
def console(url: str) -> Iterator[tuple[Timer, int]]:
    with running("serve", "--port", 0, settings=console_settings(url), cwd=CONSOLE_FOLDER) as server:
        timer = Timer(server.url)
        token = hidden("csrf_token", timer.fetch("/login")[1])
        timer.fetch("/login", {"csrf_token": token, "email": EMAIL, "password": PASSWORD}, 303)
        yield timer, server.process.pid


@contextmanager
def django(url: str) -> Iterator[Timer]:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"YARDSTICK_DATABASE_URL": url, "YARDSTICK_SQLITE": f"{folder}/django.sqlite3"}
        settings |= {"DJANGO_SETTINGS_MODULE": "benchmarks.yardstick.settings", "DJANGO_SUPERUSER_PASSWORD": PASSWORD}
        for step in (["migrate"], ["createsuperuser", "--noinput", "--username=admin", f"--email={EMAIL}"]):
            subprocess.run([sys.executable, "-m", "django", *step, "-v0"], env=clean_environment(settings), check=True)
        arguments = ["--bind=127.0.0.1:0", "--workers=2", "--threads=4", "--no-control-socket"]
        gunicorn = (sys.executable, "-m", "gunicorn", "django.core.wsgi:get_wsgi_application()")
        with running(*arguments, settings=settings, command=gunicorn) as server:
            timer = Timer(server.url)
            token = hidden("csrfmiddlewaretoken", timer.fetch("/admin/login/")[1])
            timer.fetch("/admin/login/", {"csrfmiddlewaretoken": token, "username": "admin", "password": PASSWORD}, 302)
            yield timer


def peak_worker_megabytes(server_pid: int) -> float:
    """The highest resident size that any of its workers has had. Linux only."""
    peaks = []
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            fields = dict(line.split(":", 1) for line in status.read_text().splitlines())
        except OSError:
            continue
        if int(fields["PPid"]) == server_pid:
            peaks.append(int(fields["VmHWM"].split()[0]) * 1024 / 1e6)
    return max(peaks)
