"""The map of personal data, held against Coldtivate's schema and against the docs."""

import json
import re
from collections import Counter

import pytest

from console.coldtivate import tables as t
from console.coldtivate.classification import FREE_TEXT_COLUMNS, IMPERSONAL_TABLES, treatments
from console.coldtivate.kept import KEPT
from console.coldtivate.personal_data import PLACES
from console.desk.access_export import HISTORY
from docs.tools import personal_data
from tests.support.postgres import REFERENCE


@pytest.fixture(scope="module")
def schema():
    if not REFERENCE.is_dir():
        pytest.skip("needs Coldtivate's schema.json in ../shared/coldtivate")
    tables = json.loads((REFERENCE / "schema.json").read_text())
    tables["user_farmer"]["columns"] |= dict.fromkeys(t.ARCHIVE_COLUMNS, "")
    return tables


def test_every_table_is_either_mapped_or_impersonal(schema):
    assert sorted([*treatments(), *IMPERSONAL_TABLES]) == sorted(schema)


def test_every_column_of_a_mapped_table_is_classified(schema):
    assert {table: set(columns) for table, columns in treatments().items()} == {
        table: set(schema[table]["columns"]) for table in treatments()
    }


def test_no_impersonal_table_points_at_a_person_or_company(schema):
    assert {
        target for table in IMPERSONAL_TABLES for target in schema[table].get("references", {}).values()
    } <= IMPERSONAL_TABLES


def test_the_columns_that_we_use_exist_and_the_dashboards_are_the_optional_tables(schema):
    used = [(table.name, column.name) for table in t.metadata.tables.values() for column in table.c]
    assert [
        (table, column) for table, column in (*used, *FREE_TEXT_COLUMNS) if column not in schema[table]["columns"]
    ] == []
    assert {name for name, table in schema.items() if table.get("optional")} == t.DASHBOARDS


def test_the_access_export_covers_every_table_that_points_at_a_person(schema):
    pointing = {
        name for name, table in schema.items() if {"user_user", "user_farmer"} & {*table.get("references", {}).values()}
    }
    exported = {place.table.name for place in PLACES if any(reach.scope != "companies" for reach in place.reaches)}
    # A delivery contact's details are someone else's.
    assert pointing - exported - HISTORY.keys() == {"marketplace_companydeliverycontact"}


def test_no_column_is_both_kept_and_changed_or_kept_twice():
    kept = Counter((table, column) for table, groups in KEPT.items() for group in groups for column in group.columns)
    changed = {(place.table.name, field.column.name) for place in PLACES for field in place.fields}
    assert max(kept.values()) == 1
    assert not changed & kept.keys()


def test_the_docs_say_what_the_map_says():
    assert personal_data.PAGE.read_text(encoding="utf-8") == personal_data.render(), "run: make docs"
    assert set(re.findall(r"`(\w+)`", personal_data.render())) >= {*treatments(), *IMPERSONAL_TABLES}
