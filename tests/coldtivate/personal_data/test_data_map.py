"""The map of personal data, held against Coldtivate's schema and against the docs."""

import json
import re
from collections import Counter

import pytest

from console.coldtivate.personal_data.classification import FREE_TEXT_COLUMNS, IMPERSONAL_TABLES, column_treatments
from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.history_routes import NOT_EXPORTED, ROUTES
from console.coldtivate.personal_data.kept_columns import KEPT
from console.coldtivate.personal_data.outside_database import FILE_COLUMNS
from console.coldtivate.schema import tables as t
from docs.tools import personal_data
from tests.support.postgres import REFERENCE


@pytest.fixture(scope="module")
def schema():
    if not REFERENCE.is_dir():
        pytest.skip("needs Coldtivate's schema.json in ../shared/coldtivate")
    tables = json.loads((REFERENCE / "schema.json").read_text())
    tables["user_farmer"]["columns"] |= dict.fromkeys(t.ARCHIVE_COLUMNS, "")
    # The marketplace's migration 0014.
    contacts = "marketplace_companydeliverycontact"
    tables[contacts]["columns"]["is_active"] = ""
    tables[f"{contacts}_cooling_units"] = {
        "columns": dict.fromkeys(("id", "companydeliverycontact_id", "coolingunit_id")),
        "references": {"companydeliverycontact_id": contacts},
    }
    return tables


def test_every_table_is_either_mapped_or_impersonal(schema):
    assert sorted([*column_treatments(), *IMPERSONAL_TABLES]) == sorted(schema)


def test_every_column_of_a_mapped_table_is_classified(schema):
    assert {table: set(columns) for table, columns in column_treatments().items()} == {
        table: set(schema[table]["columns"]) for table in column_treatments()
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


def test_every_table_that_reaches_a_person_is_exported_or_declared(schema):
    reaching = {"user_user"}
    while (
        more := {name for name, table in schema.items() if reaching & {*table.get("references", {}).values()}}
        - reaching
    ):
        reaching |= more
    exported = {place.table.name for place in PLACES if any(path.scope == "users" for path in place.owner_paths)}
    assert reaching - exported - {route.table for route in ROUTES} == NOT_EXPORTED.keys()
    assert [route for route in ROUTES if not {route.column, *route.only} <= schema[route.table]["columns"].keys()] == []


def test_every_column_that_is_named_like_a_file_is_a_known_file_column(schema):
    named_like_a_file = re.compile(r"(^|_)(logo|image|picture|photo|icon|file|attachment|document)s?($|_)")
    columns = {(name, column) for name, table in schema.items() for column in table["columns"]}
    assert {(table, column) for table, column in columns if named_like_a_file.search(column)} == set(FILE_COLUMNS)


def test_no_column_is_both_kept_and_changed_or_kept_twice():
    kept = Counter((table, column) for table, groups in KEPT.items() for group in groups for column in group.columns)
    changed = {(place.table.name, field.column.name) for place in PLACES for field in place.fields}
    assert max(kept.values()) == 1
    assert not changed & kept.keys()


def test_the_docs_say_what_the_map_says():
    assert personal_data.PAGE.read_text(encoding="utf-8") == personal_data.render(), "run: make docs"
    assert set(re.findall(r"`(\w+)`", personal_data.render())) >= {*column_treatments(), *IMPERSONAL_TABLES}
