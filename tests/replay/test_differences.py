"""Which answers of the old server count as differences, and under which cause."""

import pytest

from locations.policy.vocabulary import Reason
from radiusworker.replay import causes
from radiusworker.replay.differences import KEPT
from tests.replay.tape import FAIR_USE_KB, Reject, Tape, differences, grant, login_accept, site
from tests.support import wire as w
from tests.support.phone import KB, TIME

KIB = 1024


@pytest.fixture
def tape():
    return Tape()


def visit(tape, answers, first=(TIME, KB)):
    """A device that reports 100 s and 1,000 KB more each time. Return the frames of those reports."""
    phone, frames = tape.phone(), []
    phone.connect(*first)
    for number, answer in enumerate(answers, 1):
        tape.wait(100)
        frames.append(phone.quota(100 * number, 1000 * number, answer))
    return frames


def right(*numbers, first=(TIME, KB)):
    return [grant(first[0] - 100 * number, first[1] - 1000 * number) for number in numbers]


def test_order_signatures_and_the_words_of_a_reject_are_no_difference(tape):
    phone = tape.phone()
    phone.login([*reversed(login_accept()), (w.REPLY_MESSAGE, "Welcome"), (w.SIGNATURE, bytes(16))])
    phone.quota(0, 0, grant()[::-1])
    phone.quota(TIME, 10, Reject("Go away"))
    report = tape.replay()
    assert report.verdict == "macportal agrees with the old server on 3 answers in 3 requests."
    assert report.is_sound
    assert [(one.time_used, one.volume_used) for one in report.devices] == [(TIME, 10 * KIB)]


@pytest.mark.parametrize("first", [(TIME, KB), (5000, 70_000)], ids=["new", "with a balance from before"])
@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda seconds, kb: grant(seconds - 1, kb), causes.OTHER_TIME),
        (lambda seconds, kb: grant(seconds, kb + 2), causes.OTHER_VOLUME),
        (lambda seconds, kb: grant(seconds + 7, kb - 500), causes.OTHER_TIME_AND_VOLUME),
        (lambda seconds, kb: grant(seconds, kb)[:2], causes.OTHER_VOLUME),
        (lambda seconds, kb: Reject("No time left"), causes.THEY_REJECT),
    ],
)
def test_one_wrong_answer_is_one_difference(tape, first, wrong, cause):
    planted = wrong(first[0] - 200, first[1] - 2000)
    frames = visit(tape, [*right(1, first=first), planted, *right(3, 4, first=first)], first)
    report = tape.replay()
    assert differences(report) == [(frames[1], cause)]
    assert report.verdict == "Not ready: in 6 requests, 1 difference is unexplained."


def test_one_wrong_balance_is_one_difference_to_its_end(tape):
    short = (TIME, 5000)
    frames = visit(tape, [*right(1), *right(2, 3, 4, first=short), Reject("")])
    [group] = tape.replay().groups
    [one] = group.differences
    assert (one.frame, one.theirs, one.ours) == (
        frames[1],
        "Accept: 10,600 s, 3,072,000 bytes",
        "Accept: 10,600 s, 312,524,800 bytes",
    )


def test_a_balance_in_whole_kb_may_have_had_some_bytes_more(tape):
    phone = tape.phone()
    phone.connect(5000, 70_000)  # and 1,000 bytes
    phone.leave(10, 1000 * KIB + 500)
    phone.connect(4990, 69_000)
    assert differences(tape.replay()) == []


def test_a_first_grant_of_more_than_the_package_is_a_difference(tape):
    first = (TIME, 2 * KB)
    visit(tape, right(1, 2, first=first), first)
    assert differences(tape.replay()) == [(3, causes.OTHER_VOLUME)]


def test_a_capture_may_begin_in_mid_visit(tape):
    phone = tape.phone()
    phone.account(w.INTERIM, 900, 9000 * KIB)
    phone.quota(1000, 10_000, grant(4000, 50_000))
    phone.account(w.INTERIM, 1300, 12_000 * KIB, access=True)
    phone.quota(1400, 13_000, grant(3600, 47_000))
    wrong = phone.quota(1500, 14_000, grant(3500, 40_000))
    assert differences(tape.replay()) == [(wrong, causes.OTHER_VOLUME)]


def test_a_grant_at_max_grant_does_not_show_the_volume(tape):
    visit(tape, [grant(4900, 1000), grant(4800, 300), Reject("")], (5000, 1000))
    assert differences(tape.replay(site('max_grant = "1000 KiB"'))) == []


def test_a_throttled_device_whose_cycle_ends_during_the_capture(tape):
    phone = tape.phone()
    phone.login(service="WIFI_H")
    phone.quota(0, 0, grant(600, FAIR_USE_KB))
    phone.leave(100, 10**6)
    tape.wait(300)
    phone.login(service="WIFI_H")
    phone.quota(0, 0, grant(300, FAIR_USE_KB))
    phone.leave(50, 10**6)
    tape.wait(400)
    phone.connect()
    phone.leave(60, 1000 * KIB)
    again = phone.connect()  # a second refill is none that the capture could have hidden
    assert differences(tape.replay()) == [(again, causes.OTHER_TIME_AND_VOLUME)]


def test_fair_use_at_a_location_with_a_cap_needs_no_empty_balance(tape):
    phone = tape.phone()
    phone.connect()
    throttled = phone.login(service="WIFI_H")
    phone.connect()
    assert differences(tape.replay(site(location='volume_cap = "1 TB"'))) == []
    assert differences(tape.replay()) == [(throttled, causes.OTHER_SERVICE)]


def test_a_reject_before_any_grant_cannot_be_judged(tape):
    phone = tape.phone()
    first = phone.login(Reject("Denied"))
    tape.wait(60)
    phone.login(Reject("Denied"))
    tape.phone().login(Reject(Reason.NO_TIME.words))
    tape.wait(600)
    phone.connect()
    report = tape.replay()
    assert differences(report) == [(first, causes.REFUSED_UNSEEN)]
    assert report.is_sound
    assert report.verdict.endswith("apart from 1 Reject that it cannot judge.")


@pytest.mark.parametrize(("after", "balance"), [(1, (TIME, KB)), (600, (5000, 70_000))])
def test_unless_a_later_grant_belies_it(tape, after, balance):
    phone = tape.phone()
    first = phone.login(Reject(""))
    tape.wait(after)
    phone.connect(*balance)
    assert differences(tape.replay()) == [(first, causes.THEY_REJECT)]


def test_the_captures_times_count(tape):
    phone = tape.phone()
    phone.login()
    tape.wait(3600)
    late = phone.login()
    [(frame, cause)] = differences(tape.replay(site(location='hours = "Mon 11:00-12:30"')))
    assert (frame, Reason.CLOSED.words in cause.words) == (late, True)


def test_other_attributes_are_named_and_keys_are_not_shown(tape):
    secrets = [(69, b"\x00hush-key"), ((9, 1), "psk=hush-psk"), (w.FILTER_ID, f"x-{w.SECRET.decode()}")]
    tape.phone().login([*login_accept(), *secrets, ((4242, 7), "hush-vendor")])
    report = tape.replay()
    assert report.groups[0].cause.words.startswith("Other attributes differ: ")
    assert 'Filter-Id = "x-(hidden)"' in report.groups[0].differences[0].theirs
    assert "hush" not in str(report.as_json())


def test_what_the_worker_would_drop_is_a_difference_only_if_it_was_answered(tape):
    phone = tape.phone()
    phone.connect()
    bad = [(w.USER_NAME, phone.mac), (w.STATUS, w.STOP), (w.SESSION_TIME, b"\1\2")]
    answered = tape.add(w.request(w.ACCT_REQUEST, bad), [])
    tape.add(w.request(w.ACCT_REQUEST, [*bad, (w.DELAY, 3)]))
    forged = [(w.USER_NAME, phone.mac), (w.STATUS, w.STOP), (w.SESSION_ID, "x"), (w.SESSION_TIME, 99)]
    tape.add(w.request(w.ACCT_REQUEST, forged, secret=b"another"))
    report = tape.replay()
    [(frame, cause)] = differences(report)
    assert (frame, Reason.BAD_COUNTER.words in cause.words) == (answered, True)
    assert sum("would drop 1 unanswered request" in note for note in report.notes) == 2
    assert report.devices[0].time_used == 0


def test_retransmissions_and_answers_out_of_order(tape):
    phones = [tape.phone().phone for _ in range(2)]
    asked = [w.request(w.ACCESS_REQUEST, w.Reply(p.quota_packet()).pairs[1:], ident=n) for n, p in enumerate(phones)]
    tape.add(asked[0])
    tape.add(asked[1], grant(5000, 100))
    tape.wait(3)
    tape.add(asked[0], grant(TIME, 2 * KB))
    tape.add(asked[0], grant(TIME, 2 * KB))
    report = tape.replay()
    assert (report.requests, report.compared, differences(report)) == (2, 2, [(1, causes.OTHER_VOLUME)])


def test_a_capture_of_requests_alone_is_metered_and_says_so(tape):
    visit(tape, right(1, 2))
    tape.sent = tape.sent[::2]
    report = tape.replay()
    assert "no Accept or Reject to compare with" in report.verdict
    assert (report.devices[0].time_used, report.devices[0].volume_used) == (200, 2000 * KIB)


def test_a_cause_keeps_its_first_differences_and_counts_all(tape):
    phone = tape.phone()
    for _ in range(KEPT + 5):
        phone.login(login_accept("OTHER"))
    [group] = tape.replay().groups
    assert (group.count, len(group.differences)) == (KEPT + 5, KEPT)


def test_a_reject_of_the_first_request_heard_is_no_departure(tape):
    first = tape.phone().quota(1000, KB, Reject(""))
    assert differences(tape.replay()) == [(first, causes.REFUSED_UNSEEN)]


def test_a_first_portion_that_is_too_small_is_one_difference(tape):
    phone = tape.phone()
    phone.connect(TIME, 900)
    more = phone.quota(100, 900, grant(TIME - 100, 1000))
    phone.quota(200, 1900, grant(TIME - 200, 300))
    assert [frame for frame, _ in differences(tape.replay(site('max_grant = "1000 KiB"')))] == [more]


@pytest.mark.parametrize(
    ("firsts", "words"),
    [
        ([(1200, KB)] * 3, ["granted 20 min (1,200 s) several times"]),
        ([(TIME, 5000)] * 3 + [(TIME, 40)], ["granted 5,120,000 bytes several times"]),
        ([(1200, 5000)] * 2, []),
        ([(1200, 5000)] * 3 + [(TIME, KB)], []),
    ],
)
def test_a_package_that_gives_more_than_the_old_server_ever_did_is_doubted(tape, firsts, words):
    for first in firsts:
        tape.phone().connect(*first)
    report = tape.replay()
    doubts = [note for note in report.notes if "the package" in note]
    assert all(word in note for word, note in zip(words, doubts, strict=True))
    assert ("1 package may give more" in report.verdict) == bool(words)


def test_a_capture_without_accounting_says_so(tape):
    (phone := tape.phone()).connect()
    assert "no accounting" in " ".join(tape.replay().notes)
    phone.leave(1, 1)
    assert tape.replay().notes == []


def test_an_accept_at_a_voucher_only_location_is_not_judged(tape):
    phone = tape.phone()
    accepted = phone.login()
    phone.account(w.INTERIM, 60, 5000)
    continued = phone.quota(100, 1000, grant(500, 500))
    tape.phone().login(Reject("A voucher is needed here"))
    report = tape.replay(site(location="voucher_only = true"))
    assert differences(report) == [(accepted, causes.NEEDS_A_PASS), (continued, causes.NEEDS_A_PASS)]
    assert report.is_sound
