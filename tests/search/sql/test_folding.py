"""Python folds for SQLite and for what is typed; SQL folds for PostgreSQL. They must never disagree."""

import hashlib
import unicodedata

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from console.search.names.keys import name_keys
from console.search.sql.functions import FOLD_FUNCTION, KEYS_FUNCTION, fold_sql, function_definitions
from console.text.folding import fold

BLOCKS = ((1, 0x7F), (0x80, 0x36F), (0x600, 0x6FF), (0x900, 0x97F), (0xA80, 0xB7F), (0x1E00, 0x1EFF), (0x2000, 0x206F))
alphabets = [st.characters(min_codepoint=first, max_codepoint=last) for first, last in BLOCKS]
anything = st.characters(min_codepoint=1, exclude_categories=["Cs"])
words = st.one_of(
    st.text("acehgknmpbiouwyx'-", max_size=12), *(st.text(a, max_size=12) for a in (*alphabets, anything))
)
names = st.lists(words, max_size=4).map(" ".join) | st.text(st.one_of(alphabets), max_size=80)


@pytest.fixture(scope="module")
def indexed(new_postgresql):
    platform = new_postgresql()
    platform.build_indexes()
    yield platform
    platform.close()


@seed(2026)
@settings(max_examples=1000, deadline=None, database=None)
@given(name=names)
def test_both_engines_fold_and_key_any_text_alike(indexed, name):
    ((folded, keys),) = indexed.sql(f"SELECT {FOLD_FUNCTION}(:name), {KEYS_FUNCTION}(:name)", name=name)
    assert folded == fold(name)
    assert set(keys) == name_keys(name)


def test_they_agree_on_every_single_character_with_and_without_the_functions(indexed):
    rows = indexed.sql(
        f"SELECT c, {FOLD_FUNCTION}(c), {fold_sql('c')} FROM "
        "(SELECT chr(n) c FROM generate_series(1, 65535) n WHERE n NOT BETWEEN 55296 AND 57343) characters"
    )
    assert [c for c, stored, inline in rows if not stored == inline == fold(c)] == []


@seed(2026)
@settings(max_examples=500, deadline=None, database=None)
@given(name=st.text(st.one_of(alphabets), max_size=20))
def test_normal_form_makes_no_difference(name):
    composed, decomposed = (unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    assert fold(composed) == fold(decomposed)


def test_indic_vowel_signs_do_make_a_difference():
    assert len({fold(name) for name in ("कमल", "कमला", "कोमल", "कमली")}) == 4


def test_the_index_functions_do_not_change_under_the_same_name():
    """Indexes already built would silently miss people. To change folding, give the functions and indexes new names."""
    digest = hashlib.sha256("".join(function_definitions("public")).encode()).hexdigest()
    assert (KEYS_FUNCTION, digest[:16]) == ("console_search_keys_v1", "b0be7a7a66816a8a")
