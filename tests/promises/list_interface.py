"""Lists the public interface of whichever console is on the path.

For a new release: python tests/promises/list_interface.py > tests/promises/interface_COMMIT.txt
"""

import dataclasses
import inspect
import re
import typing
from enum import Enum
from importlib import import_module

from wtforms.fields.core import UnboundField

from console.cli import main
from console.context import Context
from console.lifecycle.rules import rule as rules
from console.settings import Settings
from console.web import create_app
from console.web.forms import Form

DOCUMENTED = (
    "console.context.Context",
    "console.settings.Settings",
    "console.staff.members.find_member",
    "console.errors.Refusal",
    "console.audit.events.Event",
    "console.cli.main",
)
SETTINGS = {"CONSOLE_DATABASE_URL": "sqlite://", "CONSOLE_SECRET_KEY": "0123456789" * 4}


def commands(command=main, path="command"):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from commands(command.get_command(None, name), f"{path} {name}")


def settings():
    asked = []

    class Environment(dict):
        def get(self, name, default=None):
            asked.append(name)
            return super().get(name, default)

    Settings.from_environment(Environment(SETTINGS))
    return (f"setting {name}" for name in asked)


def routes():
    for rule in create_app(Context(Settings.from_environment(SETTINGS))).url_map.iter_rules():
        # A variable's name isn't part of the address, but the words that `any` accepts are.
        choices = re.search(r"<any\((.*?)\):\w+>", rule.rule)
        words = choices[1].replace("'", "").split(", ") if choices else ()
        for path in [rule.rule.replace(choices[0], word) for word in words] or [rule.rule]:
            yield from (f"route {method} {re.sub('<.*?>', '*', path)}" for method in rule.methods - {"HEAD"})


def form_fields():
    """Lists the fields that the forms declare, and the CSRF token, which every form has."""
    import_module("console.web.views.demo")
    forms = [Form]
    for form in forms:
        forms += form.__subclasses__()
        for name, value in vars(form).items():
            if isinstance(value, UnboundField):
                yield f"field {value.name or name}"
    yield "field csrf_token"


def codes():
    return (f"code {code}" for code in (*rules.BLOCKERS, *rules.WARNINGS))


def python_names():
    exported = [
        f"{name}.{each}" for name in ("console.lifecycle", "console.web") for each in import_module(name).__all__
    ]
    for path in (*exported, *DOCUMENTED):
        module, _, name = path.rpartition(".")
        yield from members(f"python {path}", getattr(import_module(module), name))


def members(path, value, *, with_fields=True):
    """Yields a name with its parameters or attributes, and the attributes of its fields' own classes."""
    yield path
    if inspect.isfunction(value):
        yield from (f"{path}({name})" for name in inspect.signature(value).parameters)
    if not isinstance(value, type):
        return
    names = {*vars(value), *(value.__members__ if issubclass(value, Enum) else ())}
    yield from (f"{path}.{name}" for name in names if not name.startswith("_") and name not in ("count", "index"))
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        for name, annotation in typing.get_type_hints(value).items():
            yield f"{path}.{name}"
            for inner in our_classes_in(annotation) if with_fields else ():
                yield from members(f"{path}.{name}", inner, with_fields=False)


def our_classes_in(annotation):
    if isinstance(annotation, type) and annotation.__module__.startswith("console."):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from our_classes_in(argument)


def interface():
    return {*commands(), *settings(), *routes(), *form_fields(), *codes(), *python_names()}


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
