"""Generating the PostgreSQL versions of `fold` and `name_keys`, from the same tables that Python uses.

The SQL never asks the database's locale about case or letters, and doesn't need `normalize()`, which PostgreSQL 12
lacks. An index is only right for the functions that built it, so a change to their text needs new names for both.
"""

import string

from console.search.names.keys import MAX_KEY_LENGTH, MAX_PREFIX_LENGTH, MAX_TYPO_LENGTH, MIN_TYPO_LENGTH
from console.text import sounds
from console.text.folding import FOLDED_RANGES, folding_table
from console.text.tidying import Ranges

FOLD_FUNCTION = "console_search_fold_v1"
KEYS_FUNCTION = "console_search_keys_v1"
# Most names are in one script. SQL tries each group alone first, because `translate` is slow with a long list.
_SCRIPT_GROUPS: tuple[Ranges, ...] = (
    ((0x900, 0x97F), (0xA80, 0xB7F)),  # Devanagari, Gujarati, Odia
    ((0x600, 0x6FF),),  # Arabic
    ((0xA0, 0x1B4), (0x250, 0x30C), (0x323, 0x329), (0x1EA0, 0x1EF9), (0x1E62, 0x1E63), (0x2018, 0x2019)),
)


def function_definitions(namespace: str) -> list[str]:
    """Return the statements that create the two functions in the PostgreSQL schema `namespace`.

    The functions call only built-in functions and each other, by full name, because a restore has no search path.
    """
    fold, keys = f"{namespace}.{FOLD_FUNCTION}", f"{namespace}.{KEYS_FUNCTION}"
    traits = "LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE"
    return [
        f"CREATE OR REPLACE FUNCTION {fold}(name text) RETURNS text {traits} "
        f"AS $body$ BEGIN RETURN {fold_sql('name')}; END $body$",
        # The high cost makes the planner use the index, rather than work out the keys of each row.
        f"CREATE OR REPLACE FUNCTION {keys}(name text) RETURNS text[] {traits} COST 1000000 "
        f"AS $body$ {_name_keys_body(f'{fold}(name)')} $body$",
        # The backend's role runs them on each write, even where functions are private by default.
        f"GRANT EXECUTE ON FUNCTION {fold}(text), {keys}(text) TO PUBLIC",
    ]


def fold_sql(expression: str) -> str:
    """Return a PostgreSQL expression that folds `expression` as `fold` does."""
    text = f'({expression} COLLATE "C")'
    cases = [f"WHEN {_is_ascii_sql(text)} THEN {_fold_ranges_sql(text, ())}"]
    for ranges in _SCRIPT_GROUPS:
        cases.append(f"WHEN {_is_within_ranges_sql(text, ranges)} THEN {_fold_ranges_sql(text, ranges)}")
    return f"(CASE {' '.join(cases)} ELSE {_fold_ranges_sql(text, FOLDED_RANGES)} END)"


def _is_ascii_sql(text: str) -> str:
    return f"octet_length({text}) = length({text})"


def _is_within_ranges_sql(text: str, ranges: Ranges) -> str:
    """Return a condition that the text has only printable ASCII and characters in `ranges`."""
    allowed = "".join(f"{chr(first)}-{chr(last)}" for first, last in ranges)
    return f"{text} !~ {_quote(f'[^ -~{allowed}]')}"


def _fold_ranges_sql(text: str, ranges: Ranges) -> str:
    """Return an expression that folds only ASCII and the characters in `ranges`."""
    table = {old: new for old, new in folding_table(ranges).items() if old not in string.ascii_uppercase}
    return _translate_sql(f"lower({text})", table)


def _name_keys_body(folded_name: str) -> str:
    """Return `name_keys` in PL/pgSQL, given an expression for the folded name. No step of it can raise an error."""
    return f"""
DECLARE
    folded text COLLATE "C" := {folded_name};
    keys text[] := ARRAY['#' || left(translate(folded, ' -', ''), {MAX_KEY_LENGTH})];
    words text[];
    word text;
BEGIN
    IF strpos(folded, '-') > 0 THEN
        folded := replace(folded, '-', ' ') || ' ' || replace(folded, '-', '');
    END IF;
    words := array_remove(string_to_array(folded, ' '), '');
    FOREACH word IN ARRAY words LOOP
        keys := array_append(keys, '=' || left(word, {MAX_KEY_LENGTH}));
        FOR size IN 1..least(length(word), {MAX_PREFIX_LENGTH}) LOOP
            keys := array_append(keys, left(word, size));
        END LOOP;
        IF length(word) BETWEEN {MIN_TYPO_LENGTH} AND {MAX_TYPO_LENGTH} THEN
            FOR place IN 0..length(word) LOOP
                keys := array_append(keys, '-' || left(word, place) || substr(word, place + 2));
            END LOOP;
        END IF;
    END LOOP;
    folded := array_to_string(words, ' ');
    folded := {_sound_sql("folded")};
    FOREACH word IN ARRAY regexp_split_to_array(folded, ' ') LOOP
        keys := array_append(keys, '*' || left(word, {MAX_KEY_LENGTH}));
    END LOOP;
    folded := {_skeleton_sql("folded")};
    FOREACH word IN ARRAY regexp_split_to_array(folded, ' ') LOOP
        keys := array_append(keys, '~' || left(word, {MAX_KEY_LENGTH}));
    END LOOP;
    RETURN keys;
END"""


def _sound_sql(variable: str) -> str:
    """Return `sounds.sound` as an expression, which reads the PL/pgSQL variable several times."""
    respelled = _substitute_sql(variable, *sounds.STEPS_BEFORE_LETTERS)
    ascii_sounds = {letter: sound for letter, sound in sounds.LETTER_SOUNDS.items() if letter.isascii()}
    in_latin = (
        f"CASE WHEN {_is_ascii_sql(variable)} THEN {_translate_sql(respelled, ascii_sounds)} "
        f"ELSE {_translate_sql(respelled, sounds.LETTER_SOUNDS)} END"
    )
    return _substitute_sql(in_latin, *sounds.STEPS_AFTER_LETTERS, sounds.DROP_DOUBLED_LETTERS)


def _skeleton_sql(sounded: str) -> str:
    """Return `sounds.skeleton` as an expression."""
    return _substitute_sql(f"translate({sounded}, 'iu', '')", sounds.DROP_DOUBLED_LETTERS)


def _substitute_sql(expression: str, *steps: tuple[str, str]) -> str:
    for pattern, replacement in steps:
        expression = f"regexp_replace({expression}, {_quote(pattern)}, {_quote(replacement)}, 'g')"
    return expression


def _translate_sql(expression: str, table: dict[str, str]) -> str:
    """Return `str.translate` as an expression. No replacement in the table may need replacing itself."""
    for character, replacement in table.items():
        if len(replacement) > 1:
            expression = f"replace({expression}, {_quote(character)}, {_quote(replacement)})"
    swapped = {character: replacement for character, replacement in table.items() if len(replacement) == 1}
    # SQL's `translate` drops the characters that have no counterpart in its second list.
    dropped = "".join(character for character, replacement in table.items() if not replacement)
    return f"translate({expression}, {_quote(''.join(swapped) + dropped)}, {_quote(''.join(swapped.values()))})"


def _quote(text: str) -> str:
    """Return the text as a SQL constant that reads the same whatever `standard_conforming_strings` is."""
    escaped = (
        f"\\x{ord(character):02x}" if character < " " or character in "\\':%" else character for character in text
    )
    return f"E'{''.join(escaped)}'"
