"""The one-way dependencies of docs/developing/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import locations

PACKAGE = Path(locations.__file__).parent
CORE = sorted((PACKAGE / "policy").rglob("*.py"))


def nodes(paths):
    assert paths
    return [(path.name, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def imports(paths):
    found = set()
    for name, node in nodes(paths):
        if isinstance(node, ast.Import):
            found |= {(name, alias.name) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {(name, f"{node.module}.{alias.name}") for alias in node.names}
    return found


def test_the_core_imports_only_itself_and_pure_libraries():
    pure = "collections contextlib datetime difflib enum fractions functools ipaddress itertools math msgspec re re2"
    pure += " typing unicodedata zoneinfo"
    allowed = ("locations.policy.", *(f"{name}." for name in pure.split()))
    assert {(file, module) for file, module in imports(CORE) if not f"{module}.".startswith(allowed)} == set()


def test_the_core_never_reads_the_clock():
    calls = {
        (file, node.func.attr)
        for file, node in nodes(CORE)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
    }
    assert {(file, name) for file, name in calls if name in ("now", "utcnow", "today")} == set()


def test_the_core_loads_without_django_or_sockets():
    code = "import sys, locations.policy.decide; print({'django', 'socket'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent, capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"


def test_the_domain_knows_nothing_of_the_wire_or_the_project():
    above = ("radiusworker", "macportal", "pyrad")
    found = imports(list(PACKAGE.rglob("*.py")))
    assert {(file, module) for file, module in found if module.partition(".")[0] in above} == set()
