"""The two ways in which a command fails. Each is shown as a message, never as a traceback."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """The settings, data or arguments are wrong, and the exit status is 2.

    The text says where, why and how to mend it.
    """


class RunError(Exception):
    """Something failed while the command was running, and the exit status is 1."""


def suggest(given: str, choices: Iterable[str]) -> str:
    """Word the remedy for a name that is not among `choices`: the nearest one, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(given.casefold(), known, n=1, cutoff=0.7):
        return f"Did you mean {known[close[0]]}?"
    return f"Use one of: {', '.join(known.values())}." if known else "None is defined."


def counted(count: int, one: str, many: str = "") -> str:
    """Write a count with its noun, as "1 reading" or "2 readings".

    `many` is the plural, for words that do not just take an s.
    """
    return f"{count} {one if count == 1 else many or one + 's'}"
