"""Running the console as its users do: as a command, and as a server."""

import http.cookiejar
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
from werkzeug.serving import make_server

from tests.support.client import Client, Page
from tests.support.forking import Forked

ROOT = Path(__file__).parents[2]
COMMAND = (sys.executable, "-m", "console")


def clean_environment(settings):
    # Dozens of processes start, and without bytecode each would compile the console again.
    unwanted = ("CONSOLE_", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)} | settings


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


class Running:
    def __init__(self, process, log):
        self.process, self._log = process, log
        self.url = wait_until(self._address)

    @property
    def log(self):
        return self._log.read_text()

    def _address(self):
        assert self.process.poll() is None, self.log
        found = re.search(r"http://127\.0\.0\.1:\d+", self.log)
        return found and found[0]


@contextmanager
def running(*arguments, settings=None, command=COMMAND, cwd=ROOT):
    """A server that prints its address. It is stopped afterwards, by its process id."""
    with tempfile.TemporaryDirectory() as folder:
        log, environment = Path(folder, "log"), clean_environment(settings or {})
        with started([*command, *map(str, arguments)], log, env=environment, cwd=cwd) as process:
            yield Running(process, log)


@contextmanager
def forked(*arguments, settings=None):
    """Like `running`, for a test that isn't about how the command starts."""
    with tempfile.NamedTemporaryFile() as log:
        process = Forked(*arguments, settings=settings or {}, log=log.name)
        try:
            yield Running(process, Path(log.name))
        finally:
            process.terminate()
            process.wait()


@contextmanager
def serving_in_a_thread(app, port=0):
    """It waits for its last request, which must not reach the next test's rows."""
    server = make_server("127.0.0.1", port, app, threaded=True)
    server.daemon_threads = False
    thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02})
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        thread.join()


def program(name):
    if (path := shutil.which(name) or shutil.which(name, path="/usr/sbin")) is None:
        pytest.skip(f"needs {name}")
    return path


@contextmanager
def started(command, log, **options):
    with open(log, "w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)
        try:
            yield process
        finally:
            process.terminate()
            process.wait(30)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_):
        return None


class HttpClient(Client):
    """The same client, over real HTTP. Change `url` to carry its cookies to another server."""

    def __init__(self, url, *handlers):
        self.url = url
        cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), _NoRedirects, cookies, *handlers)

    def request(self, method, path, headers=None, data=None, query_string=None):
        query = f"?{urllib.parse.urlencode(query_string)}" if query_string else ""
        body = None if data is None else urllib.parse.urlencode(data).encode()
        try:
            response = self.opener.open(
                urllib.request.Request(self.url + path + query, body, headers or {}), timeout=60
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Page(response.status, response.headers, response.read().decode())
