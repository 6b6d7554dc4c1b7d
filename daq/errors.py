"""The two ways in which a command fails. Each is shown as a message, never as a traceback."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Wrong settings, data or arguments: exit status 2. The text says where, why and how to mend it."""


class RunError(Exception):
    """A failure while running: exit status 1."""


def suggest(given: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    known = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(given.casefold(), known, n=1, cutoff=0.7):
        return f"Did you mean {known[close[0]]}?"
    return f"Use one of: {', '.join(known.values())}." if known else "None is defined."


def counted(count: int, one: str, many: str = "") -> str:
    """As "1 reading" and "2 readings". `many` is for words that an s does not make plural."""
    return f"{count} {one if count == 1 else many or one + 's'}"
