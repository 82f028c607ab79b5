"""Asking an operator to type a phrase before a step that is hard to take back."""

import click

from console.errors import ConsoleError


def require_typed_phrase(condition: str, phrase: str) -> None:
    if click.prompt(f"{condition}, type “{phrase}”").strip() != phrase:
        raise ConsoleError("That isn't the phrase, so nothing was changed.")
