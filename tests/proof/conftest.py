import pytest


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.json"


@pytest.fixture
def backup(platform):
    """Call it to take a backup; call what it returns to restore that."""
    return platform.snapshot


@pytest.fixture
def real_backup(platform, request, tmp_path):
    """The same, by PostgreSQL's own tools."""
    path = tmp_path / "backup"

    def take():
        if not platform.is_postgresql:
            return platform.snapshot()
        server = request.getfixturevalue("server")
        server.tool("pg_dump", "--schema=public", "-Fc", "-f", path, platform.owner_url)
        contents = server.tool("pg_restore", "-l", path).splitlines()
        (tmp_path / "list").write_text("\n".join(line for line in contents if " SCHEMA " not in line))
        return lambda: server.tool(
            "pg_restore", "--clean", "-1", "-L", tmp_path / "list", "-d", platform.owner_url, path
        )

    return take
