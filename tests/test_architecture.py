import ast
import graphlib
import re
from collections import Counter
from functools import cache

from tests.support.processes import ROOT

PACKAGE = ROOT / "console"
LAYERS = (
    {"storage", "text"},
    {"coldtivate"},
    {"audit"},
    {"staff", "search"},
    {"records"},
    {"lifecycle"},
    {"recovery"},
    {"qa"},
    {"desk"},
    {"bulk"},
    {"operations"},
    {"demo"},
    {"web", "cli"},
)
HEIGHT = {package: height for height, packages in enumerate(LAYERS) for package in packages}


@cache
def imports():
    return list(_imports())


def _imports():
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path.relative_to(PACKAGE), f"{prefix}{name.name}".split(".")) for name in node.names)


def test_imports_point_one_way():
    ours = [(path, name[1]) for path, name in imports() if name[0] == "console" and name[1] in HEIGHT]
    assert len(ours) > 100
    assert [(path, target) for path, target in ours if HEIGHT[target] > HEIGHT[path.parts[0]]] == []


def test_only_the_web_package_knows_flask():
    assert {path.parts[0] for path, name in imports() if name[0].startswith(("flask", "werkzeug"))} == {"web"}


def test_only_the_demo_command_and_pages_import_the_demo():
    uses = [(path, name) for path, name in imports() if name[:2] == ["console", "demo"] and path.parts[0] != "demo"]
    # Test accounts are made by the demo's builders, and refuse any database that isn't staging.
    assert {str(path) for path, name in uses if name[2] != "qa_accounts"} == {"cli/serving.py", "web/views/demo.py"}


def test_no_modules_import_each_other_in_a_circle():
    def module_of(path):
        return ".".join(("console", *path.with_suffix("").parts))

    modules = {module_of(path) for path, _ in imports()}
    needs = {module: set() for module in modules}
    for path, name in imports():
        needs[module_of(path)] |= {".".join(name), ".".join(name[:-1])} & modules
    assert sum(map(len, needs.values())) > 500
    graphlib.TopologicalSorter(needs).prepare()


def test_staff_and_the_lifecycle_do_not_import_search():
    users = {path.parts[0] for path, name in imports() if name[:2] == ["console", "search"]}
    assert "web" in users and not users & {"staff", "lifecycle", "records"}


def test_no_view_imports_another():
    views = [(path, name) for path, name in imports() if path.parts[:2] == ("web", "views")]
    assert len(views) > 100
    assert [path for path, name in views if name[:3] == ["console", "web", "views"]] == []


def test_no_template_writes_an_address_by_hand():
    templates = [path.read_text(encoding="utf-8") for path in (ROOT / "templates").rglob("*.html")]
    assert [
        line for text in templates for line in text.splitlines() if re.search(r"""["']/[a-z]|(href|action)="/""", line)
    ] == []


def test_no_two_classes_have_the_same_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
