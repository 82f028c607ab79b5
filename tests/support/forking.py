"""Real processes that are forked from one that has loaded the console, which is most of starting one."""

import multiprocessing
import os
import signal

from console import lifecycle
from console.cli import main
from console.context import Context
from console.settings import Settings
from console.staff.members import find_member

_FORKER = multiprocessing.get_context("forkserver")
_FORKER.set_forkserver_preload(["__main__", __name__, "console.web.gunicorn_server"])


def _command(*arguments):
    main(arguments)


def _begin(function, arguments, settings, log):
    for name in [name for name in os.environ if name.startswith("CONSOLE_")]:
        del os.environ[name]
    os.environ.update(settings)
    # Python ignores SIGINT if whatever started the tests does.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if log:
        for stream in (1, 2):
            os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    function(*arguments)


class Forked:
    """As much of `subprocess.Popen` as the tests use. By default it runs the console's command."""

    def __init__(self, *arguments, settings, log=None, function=_command):
        self._process = _FORKER.Process(target=_begin, args=(function, tuple(map(str, arguments)), settings, log))
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=60):
        self._process.join(seconds)
        assert self.poll() is not None, "it is still running"
        return self.poll()


def close_a_company(employee):
    """Here, because a forked process can't import a test's own module."""
    context = Context(Settings.from_environment())
    with context.database.read() as connection:
        admin = find_member(connection, "admin@example.org")
    plan = lifecycle.preview(context, lifecycle.Action.ANONYMIZE, int(employee))
    form = lifecycle.Confirmation(plan.fingerprint, "staff", "SUP-1", plan.phrase)
    lifecycle.delete_user_account(context, int(employee), form, actor=admin)
