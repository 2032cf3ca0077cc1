"""The code and commands of docs/developing/adding-a-dialect.md, taken out of the page and run."""

import inspect
import io
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from pyrad.dictionary import Dictionary

from locations import dialects as known
from locations.models import Gateway
from radiusworker import attributes, dialects
from tests.support.phone import load_site
from tests.support.tools import need

PAGE = (Path(__file__).resolve().parents[2] / "docs/developing/adding-a-dialect.md").read_text()


def blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGE)


def run(code):
    names = {"__name__": "tutorial"}
    exec(code, names)
    return names


MODULE, TEST, VISITOR = blocks("python")
FULL_SPEED, FAIR_USE, DICTIONARY = blocks("text")


@pytest.fixture
def acme(monkeypatch):
    dialect = run(MODULE)["Acme"]
    monkeypatch.setitem(dialects.DIALECTS, dialect.name, dialect)
    monkeypatch.setitem(known.registered, dialect.name, dialect)
    yield dialect
    del dialect.name  # or a test that looks for dialects again would find it


def test_the_pages_own_test_passes(acme, server):
    [test] = [value for name, value in run(TEST).items() if name.startswith("test_")]
    test(server)


def test_radclient_prints_what_the_page_shows(acme, server):
    program = need("radclient")

    def answer_to(command):
        command = command.replace(":1812", f":{server.auth_port}").replace(":1813", f":{server.acct_port}")
        command = command.replace("radclient", f"exec {program} -r 1 -t 10")
        with subprocess.Popen(["sh", "-c", command], stdout=subprocess.PIPE, text=True) as client:
            while client.poll() is None:
                server.pump(1)
                with suppress(subprocess.TimeoutExpired):
                    client.wait(0.5)
            return set(map(str.strip, client.stdout.read().partition("Received ")[2].splitlines()))

    Gateway.objects.all().delete()
    load_site(*blocks("toml"))
    login, stop = (block for block in blocks("sh") if block.startswith("radclient"))
    assert answer_to(login) >= set(FULL_SPEED.splitlines())
    assert answer_to(stop)
    throttled = answer_to(login)
    assert throttled >= set(FAIR_USE.splitlines())
    assert not any(str(acme.vendor) in line for line in throttled)


def test_the_visitor_reads_the_volume_that_the_dialect_sends(acme, monkeypatch):
    visitor = run(VISITOR)["AcmeVisitor"]
    assert not inspect.isabstract(visitor)
    monkeypatch.setattr(attributes, "DICTIONARY", Dictionary(io.StringIO(DICTIONARY)))
    assert tuple(map(attributes.key_of, visitor.volume_names)) == acme.volume_keys
