"""Imports run one way. docs/developing/architecture.md says what each room is for."""

import ast
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("locations", "radiusworker", "macportal")

# A room may import itself and the rooms that its row names. They all stand above it, so there is no circle.
# fmt: off
MAY_IMPORT = {
    # The domain
    "policy":       "",
    "basics":       "policy",
    "database":     "basics",
    "command_line": "basics",
    "models":       "policy basics",
    "migrations":   "policy basics database models",
    "services":     "policy basics database models",
    "portal":       "policy basics models services",
    "transfer":     "policy basics database command_line models services",
    "reports":      "policy basics database models services transfer",
    "personal":     "policy basics database models services transfer reports",
    "api":          "policy basics models services reports personal",
    "admin":        "policy basics models services transfer reports personal",
    # The wire
    "codec":        "policy",
    "replies":      "basics codec",
    "dialects":     "policy codec replies",
    "gateways":     "policy codec dialects",
    "sockets":      "basics codec",
    "worker":       "policy basics database models services codec dialects gateways sockets",
    "explain":      "policy basics services codec dialects gateways",
    "captures":     "policy basics codec",
    "replay":       "policy basics codec dialects gateways captures",
    "simulator":    "policy basics codec dialects gateways sockets",
    # What puts them together
    "pages":        "policy basics models services admin explain captures replay",
    "management":   "policy basics command_line models services transfer reports personal"
                    " dialects worker captures replay simulator",
    "start_up":     "basics services transfer reports replies dialects worker",
    "macportal":    "policy basics database command_line models services portal reports admin"
                    " sockets worker simulator pages management",
}
# fmt: on

# A replay writes nothing, so of the services it gets only these.
ALSO_ALLOWED = {
    ("replay", "locations.services.site_source.SiteSource"),
    ("replay", "locations.services.site_entries.as_entry"),
    ("replay", "locations.services.site_file.write_entry"),
}


def within(package, names):
    return [f"{package}.{name}" for name in names.split()]


# A room that is not listed here is the folder of its name, in locations/ or radiusworker/.
MEMBERS = {
    "basics": within("locations", "dialects errors logos pictures reply_attributes zones"),
    "codec": within("radiusworker", "attributes codec device_addresses value_text visit_names"),
    "dialects": ["radiusworker.dialects"],
    "gateways": within("radiusworker", "duplicates gateways"),
    "sockets": within("radiusworker", "origins ports"),
    "worker": within("radiusworker", "courier jobs log_queue outage processes server two_secrets upkeep"),
    "explain": within("radiusworker", "explain explain_logs explain_text"),
    "captures": ["radiusworker.replay.captures"],
    "admin": ["locations.admin"],
    "pages": ["locations.api.admin", *within("radiusworker", "admin explain_page replay_page")],
    "start_up": [*within("locations", "apps roles tasks"), "radiusworker.apps"],
    "macportal": ["macportal"],
}
ROOMS = {
    module: room for room in MAY_IMPORT for module in MEMBERS.get(room, [f"locations.{room}", f"radiusworker.{room}"])
}


class Source(NamedTuple):
    module: str
    room: str | None
    imports: set[str]  # also those inside functions
    methods_called: set[str]  # only for the policy


def room_of(name):
    while name and name not in ROOMS:
        name = name.rpartition(".")[0]
    return ROOMS.get(name)


def package_of(name):
    return name.partition(".")[0]


def statements(node):
    """Several times as quick as `ast.walk`, because it leaves out the expressions."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, part, ()):
            yield child
            yield from statements(child)


def read(module, text):
    source, tree = Source(module, room_of(module), set(), set()), ast.parse(text)
    for node in ast.walk(tree) if source.room == "policy" else statements(tree):
        if isinstance(node, ast.Import):
            source.imports.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            source.imports.update(f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            source.methods_called.add(node.func.attr)
    return source


@cache
def sources():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    return [read(".".join(path.relative_to(ROOT).with_suffix("").parts), path.read_text()) for path in paths]


def forbidden_imports(source):
    allowed = {source.room, *MAY_IMPORT.get(source.room, "").split()} - {None}
    ours = {name for name in source.imports if package_of(name) in (*PACKAGES, "benchmarks", "tests")}
    return {name for name in ours if room_of(name) not in allowed and (source.room, name) not in ALSO_ALLOWED}


def test_the_table_has_no_circle():
    above = set()
    for room, others in MAY_IMPORT.items():
        assert set(others.split()) <= above, room
        above.add(room)


def test_the_table_lists_every_room_and_no_other():
    assert {one.module for one in sources() if one.room is None} == {"locations.__init__", "radiusworker.__init__"}
    assert {one.room for one in sources() if one.room} == MAY_IMPORT.keys()


def test_each_room_imports_only_what_the_table_allows():
    assert {one.module: names for one in sources() if (names := forbidden_imports(one))} == {}


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("locations.services.x", "def later():\n    from locations import reports"),
        ("radiusworker.dialects.x", "import locations.dialects"),
        ("radiusworker.replay.x", "from locations.services.site_entries import apply_entries"),
        ("macportal.x", "from locations.unlisted import thing"),
    ],
)
def test_a_wrong_import_is_found(module, text):
    assert forbidden_imports(read(module, text))


def test_the_domain_knows_nothing_of_the_wire():
    domain = [one for one in sources() if package_of(one.module) == "locations"]
    assert {one.module for one in domain if {"radiusworker", "pyrad"} & set(map(package_of, one.imports))} == set()


def test_the_policy_imports_only_pure_libraries():
    pure = "collections contextlib datetime difflib enum fractions functools ipaddress itertools math msgspec re re2"
    pure += " typing unicodedata zoneinfo"
    imported = {package_of(name) for one in sources() if one.room == "policy" for name in one.imports}
    assert imported - set(pure.split()) == {"locations"}


def test_the_policy_never_reads_the_clock():
    clocks = {"now", "utcnow", "today"}
    assert {one.module for one in sources() if one.room == "policy" and one.methods_called & clocks} == set()


def test_the_policy_loads_without_django_or_sockets():
    code = "import sys, locations.policy.decide; print({'django', 'socket'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"
