"""The worked examples of the policy's pages, read from the pages and played against a worker."""

import re

import pytest
import time_machine

from locations.policy.table import TABLE
from locations.policy.units import format_duration
from locations.services.sweeps import SWEEPS
from tests.docs.examples import MONDAY, PAGES, cells, examples_in
from tests.docs.player import Player, gateway_address
from tests.support.disconnect_port import DisconnectPort

POLICY = PAGES[0].read_text()
EXAMPLES = [example for page in PAGES for example in examples_in(page.read_text())]
SOUND = """A gateway with `max_grant = "1 MiB"`:

| Time | What happens | Answer | Left | Why |
|---|---|---|---|---|
| 09:00 | Login | Accept: service WIFI | 1h, 300 MiB | New |
| 09:10 | Stop: 10m, 1 MiB | OK | 50m, 299 MiB | |
"""


@pytest.fixture
def clock():
    with time_machine.travel(MONDAY, tick=False) as traveller:
        yield traveller


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_is_what_the_worker_does(clock, server, example):
    settings, steps = example.settings(), example.steps()
    with DisconnectPort(gateway_address(settings)) as port:
        player = Player(server, port, settings)
        for step in steps:
            clock.move_to(step.at)
            assert (player.answer(step), player.left(step)) == (step.answer, step.left), step.line


def test_every_page_has_examples():
    assert [page.name for page in PAGES if not list(examples_in(page.read_text()))] == []


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        ("| Time | What happens |", "| When | Packet |"),
        ("|---|---|---|---|---|\n", ""),
        ("| 09:10", "\n| 09:10"),
        ("09:10", "9.10"),
        ("09:10", "08:10"),
        ("Stop: 10m", "Stop after 10m"),
        ("| OK |", "|"),
        ("New", "It has 2 GB"),
        ("A gateway", "A gateway with 2 GB and"),
    ],
)
def test_an_example_that_cannot_be_read_is_an_error(sound, damaged):
    def read(text):
        return [(example.settings(), len(example.steps())) for example in examples_in(text)]

    assert read(SOUND) == [({"max_grant": "1 MiB"}, 2)]
    with pytest.raises((AssertionError, ValueError)):
        read(SOUND.replace(sound, damaged))


def rows_under(header):
    return [cells(line) for line in POLICY.partition(header)[2].partition("\n\n")[0].splitlines()[2:]]


def test_the_decision_table_has_the_outcomes_of_the_code():
    rows = [row[1:] for row in rows_under("| Subscriber | Login |")]
    shown = [[re.search(r"`(\w+)`", row[0] if cell == "The same" else cell)[1] for cell in row] for row in rows]
    assert shown == [list(outcomes) for outcomes in TABLE.values()]


def test_the_sweeps_are_listed_with_their_periods():
    shown = {name.strip("`"): every for name, every, _ in rows_under("| Sweep | Every |")}
    assert shown == {name: format_duration(int(sweep.every)) for name, sweep in SWEEPS.items()}
