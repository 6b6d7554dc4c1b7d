"""The forms of value that several commands take."""

import argparse
import math
from collections.abc import Callable


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    def checked(text: str) -> float:
        if not (math.isfinite(value := float(text)) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text} is not a number from {low:g} to {high:g}")
        return value

    return checked


def port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text} is not a port; use a whole number up to 65535")
    return int(text)
