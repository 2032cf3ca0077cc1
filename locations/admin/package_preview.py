"""What a package's new terms would have meant for last week's devices."""

from typing import NamedTuple

from locations.admin import words
from locations.models import Package
from locations.policy.site import Terms
from locations.services.last_week import DECISIVE, compare

_METHOD = (
    "Both columns play the stored visits of the last 7 days against the terms, without top-ups, resets or access lists."
    " Visits under a pass are left out."
)
_UNKNOWN = (
    "Devices that ran out were throttled or cut off, and would have used more. So where the new terms give more, the "
    "true share is likely to be higher."
)


class Preview(NamedTuple):
    sentence: str
    rows: list[tuple[str, str, str]]  # what ran out, as it was, and under the new terms
    notes: list[str]


def of_last_week(stored: Package, edited: Package) -> Preview | None:
    """Nothing unless the edit changes when a device runs out."""
    if all(getattr(stored, name) == getattr(edited, name) for name in DECISIVE):
        return None
    old, new = stored.terms(), edited.terms()
    found = compare(stored, new)
    if not found.devices:
        cause = "Its cycles are too short to play" if found.is_sample else "No visit of the last 7 days is stored"
        return Preview(f"{cause}, so nothing can be said of how many devices would run out.", [], [])

    def shares(kind: str) -> tuple[str, str]:
        return _share(getattr(found.did, kind), found.devices), _share(getattr(found.would, kind), found.devices)

    did, would = shares("either")
    whom = f"a sample of {found.devices:,} of last week's devices"
    if not found.is_sample:
        whom = f"last week's {words.counted(found.devices, 'device')}"
    notes = [_METHOD]
    if found.terms_are_newer:
        notes.append("The terms were edited during the week, and the present ones are taken to have held throughout.")
    if found.is_sample:
        # Two standard errors of a share of a half, which is the least sure.
        notes.append(
            f"The share of all devices may differ from the sample's by up to {100 / found.devices**0.5:.0f} points."
        )
    if found.did.either and _may_give_more(old, new):
        notes.append(_UNKNOWN)
    return Preview(
        f"Of {whom}, {would} would have run out under the new terms, and {did} did.",
        [("Volume", *shares("volume")), ("Time", *shares("time")), ("Either", did, would)],
        notes,
    )


def _share(count: int, devices: int) -> str:
    """Rounding never makes some into none or all."""
    text = f"{count / devices:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(text, text) if 0 < count < devices else text


def _may_give_more(old: Terms, new: Terms) -> bool:
    quotas = ((old.time, new.time), (old.volume, new.volume))
    is_raised = any(was is not None and (now is None or now > was) for was, now in quotas)
    return is_raised or old.reset != new.reset or new.fair_use > old.fair_use
