"""Forecasts in words: what an action will do for a device, or has just done."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

from locations.admin import story, words
from locations.admin.story import Story
from locations.policy.units import KIB, MAX_COUNTER, MAX_DURATION
from locations.policy.vocabulary import Reason
from locations.services import forecast
from locations.services.forecast import Forecast, Forecaster

_CURES = {
    Reason.NO_TIME: "It needs a top-up of time, or a reset.",
    Reason.NO_VOLUME: "It needs a top-up of volume, or a reset.",
    Reason.OVER_CAP: "Only the NOC can raise the cap.",
    Reason.CLOSED: "Only the NOC can change the hours.",
    Reason.DISABLED: "Only the NOC can enable it.",
    Reason.NO_SERVICE: "Only the NOC can give the package a service.",
    Reason.NO_PASS: "It needs a pass or a voucher.",
    Reason.BLOCKED: "Unblock it first.",
}
_ENOUGH = {
    "more volume": partial(forecast.top_up, volume=MAX_COUNTER),
    "more time": partial(forecast.top_up, time=MAX_DURATION),
    "both more volume and more time": partial(forecast.top_up, volume=MAX_COUNTER, time=MAX_DURATION),
}
_WORST_FIRST = ("bad", "warn", "", "good")
_STORIES_SHOWN, _MACS_SHOWN = 8, 3


def of_result(forecasts: list[Forecast], *, time: int = 0, volume: int = 0) -> list[Story]:
    """`time` and `volume` are what a top-up adds."""
    is_brief = len({one.standing.balance.mac for one in forecasts}) > 1
    return _gathered(
        (one, told) for one in forecasts for told in (_service(one, is_brief), *_in_vain(one, time, volume))
    )


def of_any_top_up(forecaster: Forecaster) -> list[Story]:
    """Before an amount is typed: which kind would help, if any."""
    tried = [forecaster.after(top_up) for top_up in _ENOUGH.values()]
    told: list[tuple[Forecast, Story]] = []
    for present, *topped_up in zip(forecaster.after(forecast.unchanged), *tried, strict=True):
        best = topped_up[-1]
        if not best.has_full_speed:
            tone, sentence = _service(best, is_brief=True)
            told.append((best, Story(tone, f"No top-up helps now. {sentence}")))
        elif present.has_full_speed:
            told.append((best, _service(best, is_brief=True)))
        else:
            need = next(name for name, one in zip(_ENOUGH, topped_up, strict=True) if one.has_full_speed)
            then = _at_full_speed(best)
            told.append((best, Story(then.tone, f"{_where(best)} needs {need}. Then it {then.sentence}.")))
        told += [(best, note) for note in _in_vain(best, MAX_DURATION, MAX_COUNTER)]
    return _gathered(told)


def _where(one: Forecast) -> str:
    return f"At {one.standing.place.name} the device"


def _service(one: Forecast, is_brief: bool) -> Story:
    standing, login = one.standing, one.standing.next_login
    if one.has_full_speed:
        tone, state = _at_full_speed(one)
        # Amounts and times would keep devices that fare alike from sharing a sentence.
        left = "" if is_brief else f" {story.balance_sentence(standing)}"
        return Story(tone, f"{_where(one)} {state}.{left}")
    if not login.accepted:
        state = "cannot connect again" if standing.visits else "cannot connect"
    elif any(visit.throttled for visit in standing.visits):
        state = "stays throttled"
    elif one.staying and (login.reason is Reason.OVER_CAP or standing.overruns):
        state = "keeps its speed until it reconnects, and is then throttled"
    else:
        state = "will be throttled"
    cure = _CURES.get(login.reason, "")
    if standing.place.pass_ and login.reason is Reason.NO_SERVICE:
        cure = "It needs a pass for another package."
    sentence = f"{_where(one)} {state}: {story.lower_first(story.reason_in_words(standing))}. {cure}"
    return Story("warn" if login.accepted else "bad", sentence.strip())


def _at_full_speed(one: Forecast) -> Story:
    """How a device whose next login gets full speed comes by it, without the sentence's subject."""
    if any(visit.throttled for visit in one.staying):
        return Story("warn", "stays throttled until it reconnects, so ask the caller to turn Wi-Fi off and on")
    if one.keeps_old_terms:
        return Story("warn", "keeps its earlier speed until it reconnects, so ask the caller to turn Wi-Fi off and on")
    if not one.standing.can.ask_again:
        return _at_a_hotspot(one)
    if one.reconnects:
        return Story("good", "has its line dropped, and reconnects at full speed")
    return Story("good", "stays online at full speed" if one.staying else "gets full speed at its next login")


def _at_a_hotspot(one: Forecast) -> Story:
    """A visit keeps the limits of its login, and the gateway may wait minutes before it asks for another."""
    nudge = "turning Wi-Fi off and on brings that sooner"
    if one.reconnects:
        return Story("good", f"has its line dropped, and gets full speed at its next login; {nudge}")
    if one.staying:
        return Story("good", "stays online at full speed within the limits of its login, and then logs in again")
    return Story("good", f"gets full speed at its next login; {nudge}")


def _in_vain(one: Forecast, time: int, volume: int) -> Iterator[Story]:
    balance, name = one.standing.balance, one.standing.place.name
    if one.standing.next_login.reason is Reason.NO_PASS:
        return  # the balance is of a package that nobody gets there
    for what, more, left in (("time", time, balance.time_left), ("volume", volume, balance.volume_left)):
        if more and left is None:
            yield Story("warn", f"At {name} its {what} is unlimited, so more {what} changes nothing.")
    for access_list, left in one.standing.access_lists.items():
        if volume and left < KIB:
            yield Story("warn", f"At {name} the list {access_list} stays used up: only a reset refills a list.")


def _gathered(told: Iterable[tuple[Forecast, Story]]) -> list[Story]:
    """The worst first. Among several devices, each sentence is said once and names those that it is true of."""
    macs: defaultdict[Story, list[str]] = defaultdict(list)
    for one, said in told:
        macs[said].append(one.standing.balance.mac)
    stories = sorted(macs, key=lambda said: _WORST_FIRST.index(said.tone))
    if len({mac for some in macs.values() for mac in some}) > 1:
        stories = [Story(said.tone, f"{_named(macs[said])}: {said.sentence}") for said in stories]
    if rest := stories[_STORIES_SHOWN:]:
        more = f"There is more to say of {words.counted(len(rest), 'other case')}: see each device's page."
        return [*stories[:_STORIES_SHOWN], Story(rest[0].tone, more)]
    return stories


def _named(macs: list[str]) -> str:
    others = f" and {len(macs) - _MACS_SHOWN:,} more" if macs[_MACS_SHOWN:] else ""
    return ", ".join(macs[:_MACS_SHOWN]) + others
