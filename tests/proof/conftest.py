import sqlite3
from contextlib import closing

import pytest


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.json"


@pytest.fixture
def backup(platform, request, tmp_path):
    """Call it to take a backup; call what it returns to restore that."""
    path = tmp_path / "backup"

    def copy_sqlite(source, target):
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)

    def take():
        if not platform.is_postgresql:
            copy_sqlite(platform.owner.engine.url.database, path)
            return lambda: copy_sqlite(path, platform.owner.engine.url.database)
        server = request.getfixturevalue("server")
        server.tool("pg_dump", "--schema=public", "-Fc", "-f", path, platform.owner_url)
        contents = server.tool("pg_restore", "-l", path).splitlines()
        (tmp_path / "list").write_text("\n".join(line for line in contents if " SCHEMA " not in line))
        return lambda: server.tool(
            "pg_restore", "--clean", "-1", "-L", tmp_path / "list", "-d", platform.owner_url, path
        )

    return take
