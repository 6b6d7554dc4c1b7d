"""The forms of value that several commands take."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    """Make an argparse type for a finite number from `low` to `high`."""

    def number(text: str) -> float:
        if not (math.isfinite(value := float(text)) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text} is not a number from {low:g} to {high:g}")
        return value

    return number  # argparse names it in its complaint about text that is no number


def probability(text: str) -> float:
    """Read a probability from 0.5 to 0.9999, as an argparse type."""
    with suppress(ValueError):
        value = float(text)
        if 0.5 <= value <= 0.9999:
            return value
    raise argparse.ArgumentTypeError(f"{text} is not a probability from 0.5 to 0.9999. Write it as 0.95")


def port(text: str) -> int:
    """Read a TCP port from 0 to 65535, as an argparse type."""
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text} is not a port; use a whole number up to 65535")
    return int(text)
