"""The console as a guest: behind a real PgBouncer, and on a server with habits of its own."""

import os
import shutil
import socket
import tempfile
from pathlib import Path

import psycopg
import pytest

from console.audit import spreadsheet
from tests.conftest import ROLE
from tests.support.postgres import free_port
from tests.support.processes import program, started, wait_until

SESSION = """SELECT name, setting FROM pg_settings WHERE source = 'session' AND name <> 'application_name'
    UNION ALL SELECT name, statement FROM pg_prepared_statements
    UNION ALL SELECT locktype, mode FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"""


@pytest.fixture
def pooler(postgresql, server):
    """In transaction mode, with one server connection, so that every client gets the same session."""
    command, port, folder = [program("pgbouncer"), "pgbouncer.ini"], free_port(), Path(tempfile.mkdtemp())
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
        "unix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 1\n"
    )
    (folder / "users").write_text(f'"{ROLE}" ""\n"postgres" ""\n')
    folder.chmod(0o755)
    with started(command + ["-u", "nobody"] * (os.geteuid() == 0), folder / "log", cwd=folder):
        wait_until(lambda: listens(port))
        yield postgresql.url.replace(str(server.port), str(port))
    shutil.rmtree(folder)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def do_everything(platform):
    admin, user_id = platform.client("admin"), platform.world.cooling_user(platform.stage.company, "Nkechi Eze")
    assert admin.get("/people", q="nkechi eze").found() == [user_id]
    assert (
        admin.submit(f"/people/{user_id}/archive/request", "main form", requester="staff", reference="SUP-1").status
        == 303
    )
    form = {"requester": "staff", "reference": "SUP-1", "confirm": f"close company {platform.stage.company.id}"}
    receipt = admin.submit(f"/people/{platform.stage.employee}/anonymize", **form).location
    pages = (receipt, "/", "/healthz", "/requests", "/leftovers", "/audit.csv", f"/people/{user_id}", "/companies/1")
    assert [admin.get(path).status for path in pages] == [200] * len(pages)


def test_it_works_through_a_transaction_pooler_and_leaves_nothing_on_the_shared_session(
    postgresql, pooler, run, tmp_path
):
    postgresql.configure(database_url=pooler)
    with psycopg.connect(pooler, autocommit=True, prepare_threshold=None) as backend:
        before = backend.execute(SESSION).fetchall()
        do_everything(postgresql)
        assert run(postgresql, "doctor", database_url=pooler).exit_code == 0
        assert run(postgresql, "upkeep", "--ledger", tmp_path / "ledger", database_url=pooler).output == ""
        assert "direct connection" in run(postgresql, "index", database_url=pooler).output
        assert backend.execute(SESSION).fetchall() == before
        assert backend.execute("UPDATE user_user SET is_active = false").rowcount


@pytest.mark.parametrize("is_pooled", [False, True])
def test_a_server_whose_datestyle_is_not_iso(postgresql, request, is_pooled):
    postgresql.sql(f"ALTER DATABASE {postgresql.name} SET datestyle = 'SQL, DMY'")
    postgresql.configure(**{"database_url": request.getfixturevalue("pooler")} if is_pooled else {})
    do_everything(postgresql)


@pytest.mark.parametrize("protocol", ["HTTP/1.0", "HTTP/1.1"])
def test_an_audit_export_that_loses_the_database_never_looks_complete(postgresql, server, monkeypatch, protocol):
    client, lines = postgresql.client("admin"), spreadsheet.lines

    def and_lose_the_database(rows):
        if not isinstance(rows, list):
            server.execute(f"ALTER DATABASE {postgresql.name} ALLOW_CONNECTIONS false")
            server.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{ROLE}'")
        return lines(rows)

    monkeypatch.setattr(spreadsheet, "lines", and_lose_the_database)
    response = client.raw.get("/audit.csv", environ_overrides={"SERVER_PROTOCOL": protocol})
    if protocol == "HTTP/1.0":
        assert response.status_code == 503
    else:
        # The server then drops the connection before the last chunk.
        with pytest.raises(Exception, match="psycopg"):
            response.get_data()
