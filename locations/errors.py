"""Failures that are the user's to mend, in words for the user."""


class Refused(Exception):
    """The input or action was refused and nothing was changed. The message names the cause."""


class Busy(Refused):
    """Another transaction held a device for too long. The same action may work in a moment."""


class KeyReused(Refused):
    """The request key belongs to another action."""


class AlreadyDone(Refused):
    """All of it was done, or is being done, under the same request key."""


class NothingHeld(Refused):
    """No stored record names the device."""


def describe_database_error(error: Exception) -> str:
    """One line: drivers add the statement, which may be long and hold gateways' text."""
    line = str(error).strip().partition("\n")[0] or type(error).__name__
    if "no such table" in line or (line.startswith("relation") and "does not exist" in line):
        return f"{line}. Run `macportal migrate` first."
    return line
