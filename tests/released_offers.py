"""Prints what the console on the path offers. `test_promises.py` compares each release with this one."""

import dataclasses
import json
import re

from console.lifecycle.catalogue import BLOCKERS, WARNINGS

from console import lifecycle
from console.cli import main
from console.context import Context
from console.settings import Settings
from console.web import create_app


def routes():
    app = create_app(Context(Settings("sqlite://", "k" * 40)))
    for rule in app.url_map.iter_rules():
        # A variable's name isn't part of the address, but the words that `any` accepts are.
        choices = re.search(r"<any\((.*?)\):\w+>", rule.rule)
        paths = [rule.rule.replace(choices[0], word) for word in choices[1].split(", ")] if choices else [rule.rule]
        yield from (f"{method} {re.sub('<.*?>', '*', path)}" for path in paths for method in rule.methods)


def commands(command, path=""):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from commands(command.get_command(None, name), f"{path} {name}")


def python_names():
    for name in lifecycle.__all__:
        yield name
        offered = getattr(lifecycle, name)
        if isinstance(offered, type):
            fields = [field.name for field in dataclasses.fields(offered)] if dataclasses.is_dataclass(offered) else []
            members = (*vars(offered), *getattr(offered, "__members__", ()), *fields)
            yield from (f"{name}.{member}" for member in members if not member.startswith("_"))


offers = {"routes": routes(), "commands": commands(main), "names": python_names(), "codes": BLOCKERS | WARNINGS}
print(json.dumps({kind: list(found) for kind, found in offers.items()}))
