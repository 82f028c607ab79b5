"""The indexes live inside the backend's writes, so they must never get in its way."""

import os
import re
import signal

import psycopg
import pytest

from console.coldtivate.schema import tables as t
from console.search.sql import indexes
from console.search.sql.functions import KEYS_FUNCTION
from tests.support.forking import Forked
from tests.support.platform import statements_during
from tests.support.processes import wait_until

OURS = "relname LIKE 'console\\_search\\_%'"


def test_index_builds_with_progress_is_safe_to_repeat_and_drops_cleanly(postgresql, run, monkeypatch):
    monkeypatch.setattr(indexes, "PROGRESS_EVERY_SECONDS", 0.01)
    target = postgresql.world.user("सुनीता देवी")
    postgresql.sql(
        "INSERT INTO user_user SELECT (jsonb_populate_record(u, jsonb_build_object('id', n, 'username', n, "
        "'first_name', 'Someone', 'last_name', 'Else'))).* FROM user_user u, generate_series(10, 5000) n"
    )
    client, owner = postgresql.client("viewer"), {"database_url": postgresql.owner_url}
    assert "coldtivate-console index" in run(postgresql, "doctor").output
    assert "need the tables' owner" in run(postgresql, "index").output

    output = run(postgresql, "index", **owner).output
    assert "[1/11] Building" in output and "building index" in output
    assert "Building" not in run(postgresql, "index", **owner).output
    assert "coldtivate-console index" not in run(postgresql, "doctor").output
    assert client.get("/people", q="Sunita Devi").found() == [target]

    assert run(postgresql, "index", "--drop", **owner).exit_code == 0
    assert postgresql.count("pg_class", OURS) == postgresql.count("pg_proc", OURS.replace("rel", "pro")) == 0
    assert client.get("/people", q="सुनीता").found() == [target]


@pytest.mark.parametrize(
    "loss",
    [
        f"DROP FUNCTION {KEYS_FUNCTION} CASCADE",
        f"DROP INDEX {indexes.NAMES.name}",
        "ALTER TABLE user_farmer DROP is_archived",
    ],
)
def test_a_search_is_right_just_after_something_that_it_used_was_dropped(postgresql, loss):
    target = postgresql.world.user("सुनीता देवी")
    postgresql.build_indexes()
    client = postgresql.client("viewer")
    client.get("/people", q="Sunita")
    postgresql.sql(loss)
    assert client.get("/people", q="Sunita Devi").found() == [target]


def test_a_build_lets_the_backend_write_and_can_be_interrupted(postgresql):
    user_id = postgresql.world.user()
    settings = postgresql.environment | {"CONSOLE_DATABASE_URL": postgresql.owner_url}
    building = "datname = current_database() AND query LIKE 'CREATE INDEX%' AND state = 'active'"
    with postgresql.owner.write() as open_transaction:
        open_transaction.exec_driver_sql("LOCK user_user IN ROW EXCLUSIVE MODE")
        process = Forked("index", settings=settings)
        wait_until(lambda: postgresql.count("pg_stat_activity", f"{building} AND wait_event_type = 'Lock'"))
        postgresql.world.update(t.user, user_id, first_name="Adaeze")
        os.kill(process.pid, signal.SIGINT)
        assert process.wait(30) == 1
        assert postgresql.count("pg_stat_activity", building) == 0
    postgresql.build_indexes()
    assert postgresql.client("viewer").get("/people", q="Adaezi").found("#similar") == [user_id]


def test_an_interrupted_build_is_not_used_and_is_redone(postgresql, run):
    postgresql.build_indexes()
    postgresql.sql(f"UPDATE pg_index SET indisvalid = false WHERE indexrelid = '{indexes.NAMES.name}'::regclass")
    assert "indexes are missing" in run(postgresql, "doctor").output
    postgresql.build_indexes()
    assert "indexes are missing" not in run(postgresql, "doctor").output


def test_the_indexes_of_an_earlier_release_stay_in_use_and_only_the_new_one_is_built(postgresql, run):
    postgresql.build_indexes()
    postgresql.sql(f"DROP INDEX {indexes.CHECK_IN_CODES.name}")
    user_id = postgresql.world.user("सुनीता देवी")
    postgresql.world.check_in(user_id, postgresql.stage.company.unit_id)
    [(code,)] = postgresql.sql("SELECT code FROM operation_movement")
    client = postgresql.client("viewer")
    with statements_during(postgresql) as statements:
        assert [client.get("/people", q=typed).found() for typed in ("Sunita Devi", code)] == [[user_id]] * 2
    assert any(KEYS_FUNCTION in statement for statement in statements)
    assert "coldtivate-console index" in run(postgresql, "doctor").output
    output = run(postgresql, "index", database_url=postgresql.owner_url).output
    assert f"[1/1] Building {indexes.CHECK_IN_CODES.name}" in output


@pytest.fixture(scope="module")
def crowded(new_postgresql):
    platform = new_postgresql()
    platform.world.user()
    platform.sql(
        "INSERT INTO user_user SELECT (jsonb_populate_record(u, jsonb_build_object('id', n, 'username', n, "
        "'first_name', md5(n::text), 'phone', n, 'email', n))).* FROM user_user u, generate_series(10, 5000) n"
    )
    platform.world.check_in(platform.world.user(), platform.world.company("Udi Hills").unit_id)
    platform.sql(
        "INSERT INTO operation_movement SELECT (jsonb_populate_record(m, jsonb_build_object('id', n, 'code', n))).* "
        "FROM operation_movement m, generate_series(10, 5000) n"
    )
    platform.build_indexes()
    yield platform
    platform.close()


@pytest.mark.parametrize(
    ("typed", "index"),
    [
        ("asha rao", indexes.NAMES.name),
        ("oluwafunmilayo adeyemi", indexes.NAMES.name),
        ("5550147", "console_search_phones"),
        ("a@example.org", "console_search_emails"),
        ("K7Q2ZP", indexes.CHECK_IN_CODES.name),
    ],
)
def test_searches_use_their_index(crowded, typed, index):
    client, sent, engine = crowded.client("viewer"), [], crowded.context.database.page_engine
    crowded.listen(engine, "before_cursor_execute", lambda _c, _u, sql, parameters, *_: sent.append((sql, parameters)))
    client.get("/people", q=typed)
    with engine.connect() as connection:
        searches = [(sql, parameters) for sql, parameters in sent if "WITH found" in sql and "FROM user_user" in sql]
        plans = [
            "\n".join(connection.exec_driver_sql(f"EXPLAIN {sql}", parameters).scalars())
            for sql, parameters in searches
        ]
    assert any(index in plan for plan in plans) and not any("Seq Scan on user_user" in plan for plan in plans)
    # Working out a name's keys takes a hundred times as long as reading its row.
    assert not [plan for plan in plans if re.search(f"Filter: .*{KEYS_FUNCTION}.*first_name", plan)]


def test_the_backends_role_can_write_any_name_even_where_functions_are_private(postgresql, server):
    user_id = postgresql.world.user()
    postgresql.sql("ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC")
    postgresql.build_indexes()
    role = f"backend_{postgresql.name}"
    postgresql.sql(f"CREATE ROLE {role} LOGIN")
    postgresql.sql(f"GRANT SELECT, UPDATE ON user_user TO {role}")
    distinct = "".join(chr(0x20000 + number * 37) for number in range(255))
    with psycopg.connect(server.url(postgresql.name, role), autocommit=True) as backend:
        backend.execute("SET search_path = ''; SET standard_conforming_strings = off")
        for name in ("", " ", "-", "\\", "'", "\u200b", "ﷺ" * 255, "ﬃ" * 255, distinct, "a " * 127, "a-" * 127):
            change = "UPDATE public.user_user SET first_name = %s, last_name = %s, phone = NULL WHERE id = %s"
            assert backend.execute(change, (name, name[::-1], user_id)).rowcount == 1
    assert postgresql.count("pg_proc", f"{OURS.replace('rel', 'pro')} AND provolatile = 'i'") == 2


def test_they_survive_a_dump_and_restore(postgresql, server):
    user_id = postgresql.world.user("Fọláṣadé Adéyẹmí")
    postgresql.build_indexes()
    dump, copy = server.tool("pg_dump", postgresql.owner_url), f"{postgresql.name}_copy"
    server.execute(f"CREATE DATABASE {copy}")
    server.tool("psql", "-v", "ON_ERROR_STOP=1", server.url(copy), input=dump)
    assert server.execute(f"SELECT count(*) FROM pg_class WHERE {OURS}", copy) == [(len(indexes.INDEXES),)]
    postgresql.configure(database_url=server.url(copy))
    assert postgresql.client("viewer").get("/people", q="Folashade").found("#similar") == [user_id]


def test_the_c_locale_gives_non_latin_names_no_trigrams_which_is_why_we_use_none(postgresql):
    assert postgresql.sql("SELECT datctype FROM pg_database WHERE datname = current_database()") == [("C",)]
    postgresql.sql("CREATE EXTENSION pg_trgm")
    ((trigrams, latin),) = postgresql.sql("SELECT show_trgm('सुनीता محمد'), show_trgm('sunita')")
    assert (trigrams, len(latin)) == ([], 7)


@pytest.mark.parametrize("indexed", [True, False])
def test_a_locale_with_its_own_idea_of_case_changes_nothing(postgresql, indexed):
    if not postgresql.count("pg_collation", "collname = 'tr-x-icu'"):
        pytest.skip("needs a PostgreSQL built with ICU")
    for column in ("first_name", "last_name", "email", "phone"):
        postgresql.sql(f'ALTER TABLE user_user ALTER {column} TYPE text COLLATE "tr-x-icu"')
    user_id = postgresql.world.user("IDRIS Ɗalhatu", email="IDRIS@example.org", phone="+2348025550147")
    if indexed:
        postgresql.build_indexes()
    client = postgresql.client("viewer")
    assert [client.get("/people", q=q).found() for q in ("idris dal", "idris@", "0147")] == [[user_id]] * 3
