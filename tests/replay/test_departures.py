"""Each departure of the cut-over guide that shows in an answer is named as one."""

import pytest

from radiusworker.replay import causes
from tests.replay.tape import FAIR_USE_KB, Reject, Tape, differences, grant, login_accept, site
from tests.support import wire as w
from tests.support.installation import ROOT
from tests.support.phone import KB, SITE, TIME

KIB = 1024


def suffix(tape, phone):
    phone.login(service="WIFI_HOTEL")
    return phone.quota(0, 0, grant(TIME, FAIR_USE_KB)), SITE.replace('"WIFI"', '"WIFI_HOTEL"')


def no_free_start(tape, phone):
    phone.connect()
    phone.quota(10, KB, Reject(""))
    phone.phone.service_id += "-next"
    return phone.quota(0, 0, grant(TIME - 10, FAIR_USE_KB)), SITE


def renews(tape, phone):
    phone.connect()
    tape.wait(700)
    return phone.quota(700, 1000, grant(TIME - 700, KB - 1000)), SITE.replace('"24h"', '"10m"')


def fair_use_is_free(tape, phone):
    phone.connect()
    phone.login(service="WIFI_H")
    phone.quota(0, 0, grant(TIME, FAIR_USE_KB))
    phone.quota(10, 5000, grant(TIME - 10, FAIR_USE_KB))
    return phone.connect(TIME - 10, KB - 5000), site(location='volume_cap = "1 TB"')


def mark_only_rises(tape, phone):
    phone.connect()
    for seconds in (100, 200, 300):
        tape.wait(100)
        phone.quota(seconds, seconds, grant(TIME - seconds, KB - seconds))
    phone.quota(100, 100, grant(TIME - 300, KB - 300))
    return phone.quota(400, 400, grant(TIME - 600, KB - 600)), SITE


def starting_point(tape, phone):
    phone.quota(100, 1000, grant())
    return phone.quota(150, 1500, grant(TIME - 150, KB - 1500)), SITE


def empty_under_a_kb(tape, phone):
    phone.connect()
    phone.account(w.STOP, 10, KB * KIB - 500)
    return phone.login(), SITE


def updates_count(tape, phone):
    phone.connect()
    phone.account(w.INTERIM, 300, 3000 * KIB)
    return phone.connect(), SITE


def stops_count_once(tape, phone):
    phone.connect()
    phone.leave(300, 3000 * KIB)
    return phone.connect(TIME - 300, KB - 6000), SITE


def more_attributes(tape, phone):
    return phone.login([pair for pair in login_accept() if pair[0] not in (w.CLASS, w.IDLE_TIMEOUT)]), SITE


@pytest.mark.parametrize(
    ("story", "cause"),
    [
        (suffix, causes.SUFFIX_ONLY),
        (no_free_start, causes.NO_FREE_START),
        (renews, causes.RENEWS),
        (fair_use_is_free, causes.FAIR_USE_IS_FREE),
        (mark_only_rises, causes.MARK_ONLY_RISES),
        (starting_point, causes.STARTING_POINT),
        (empty_under_a_kb, causes.EMPTY_UNDER_A_KB),
        (updates_count, causes.GREATEST_COUNTER),
        (stops_count_once, causes.GREATEST_COUNTER),
        (more_attributes, causes.MORE_ATTRIBUTES),
    ],
)
def test_a_departure_is_named_and_is_no_fault(story, cause):
    tape = Tape()
    frame, text = story(tape, tape.phone())
    report = tape.replay(text)
    assert differences(report) == [(frame, cause)]
    assert report.verdict.endswith("apart from 1 listed departure.")
    assert cause.words in (ROOT / "docs/gateways/moving-from-freeradius.md").read_text().replace("`", "")


def test_an_answer_that_is_only_near_a_departure_is_unexplained():
    tape = Tape()
    (phone := tape.phone()).connect()
    phone.leave(300, 3000 * KIB)
    frame = phone.connect(TIME - 300, KB - 5000)
    assert differences(tape.replay()) == [(frame, causes.OTHER_VOLUME)]
