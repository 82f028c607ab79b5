"""A throwaway PostgreSQL server of the tests' own, so that they can restart it and touch nobody else's."""

import os
import pwd
import shutil
import socket
import subprocess
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import psycopg
import sqlalchemy as sa

from console.coldtivate.schema import tables

REFERENCE = Path(__file__).parents[3] / "shared" / "coldtivate"
# Without autovacuum, a table's statistics change only when a test asks.
_FOR_TESTS = ("fsync=off", "full_page_writes=off", "autovacuum=off", "wal_level=minimal", "max_wal_senders=0")
_FOR_TESTS += ("synchronous_commit=off", "track_counts=off", "update_process_title=off")
# Planning takes memory and gives it back, and glibc would hand it to the kernel each time.
_KEEP_MEMORY = {"MALLOC_TOP_PAD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


def find_binaries():
    chosen = os.environ.get("POSTGRES_BIN")
    on_path = shutil.which("initdb")
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
    folders = [Path(chosen)] if chosen else [*debian[::-1], *([Path(on_path).resolve().parent] if on_path else [])]
    return next((folder for folder in folders if (folder / "postgres").exists()), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Server:
    def __init__(self, binaries, settings=_FOR_TESTS):
        self.binaries, self._templates = binaries, {}
        self._is_for_tests = settings is _FOR_TESTS
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="console-postgres-"))
        self.settings = (f"port={self.port}", "listen_addresses=127.0.0.1", "unix_socket_directories=", *settings)
        # PostgreSQL refuses to run as root.
        self.owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        if self.owner:
            os.chown(self.folder, self.owner.pw_uid, self.owner.pw_gid)
        # The C locale is the hard case: it knows no letters beyond ASCII.
        self._run("initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        self.start()

    def start(self):
        options = " ".join(f"-c {setting}" for setting in self.settings)
        environment = os.environ | (_KEEP_MEMORY if self._is_for_tests else {})
        self._run("pg_ctl", "-D", "data", "-l", "log", "-w", "-o", options, "start", env=environment)

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-m", "fast", "-w", "stop")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database, role="postgres"):
        return f"postgresql://{role}@127.0.0.1:{self.port}/{database}"

    def execute(self, statements, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statements)
            return cursor.fetchall() if cursor.description else None

    @cached_property
    def has_real_schema(self):
        return REFERENCE.is_dir() and bool(self.execute("SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'"))

    @cached_property
    def _with_postgis(self):
        self.execute("CREATE DATABASE with_postgis")
        # The other coordinate systems would be a third of every copy.
        self.execute("CREATE EXTENSION postgis; DELETE FROM spatial_ref_sys WHERE srid <> 4326", "with_postgis")
        self.execute("VACUUM FULL spatial_ref_sys", "with_postgis")
        return "with_postgis"

    def _with_schema(self, flags):
        if flags not in self._templates:
            name = self._templates[flags] = f"schema_{len(self._templates)}"
            self.execute(f"CREATE DATABASE {name} TEMPLATE {self._with_postgis}")
            script = [sys.executable, REFERENCE / "print_schema.py", *flags]
            self.execute(subprocess.run(script, check=True, capture_output=True, text=True).stdout, name)
        return self._templates[flags]

    def create_platform(self, database, *flags):
        """Coldtivate's real schema where it is to hand; otherwise the part of it that the console models."""
        if self.has_real_schema:
            self.execute(f"CREATE DATABASE {database} TEMPLATE {self._with_schema(flags)}")
            return
        self.execute(f"CREATE DATABASE {database}")
        engine = sa.create_engine(self.url(database).replace("postgresql:", "postgresql+psycopg:"))
        tables.metadata.create_all(engine)
        engine.dispose()

    def tool(self, name, *arguments, **options):
        command = [shutil.which(name, path=f"{self.binaries}{os.pathsep}{os.environ['PATH']}"), *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    def _run(self, name, *arguments, **options):
        owner = {"user": self.owner.pw_uid, "group": self.owner.pw_gid} if self.owner else {}
        self.tool(name, *arguments, cwd=self.folder, **owner, **options)
