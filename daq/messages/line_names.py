"""The names of the budget lines that a subscriber tells apart. A line's `source` is only ever compared."""

import re

NOISE = "noise"  # a formula whose inputs have several paces has "noise 1", "noise 2" and so on
PAIRED_NOISE = "noise, paired"  # an input's share in the noise of a formula of paired readings

_NOISE = re.compile(rf"(\S+ )?({NOISE}( \d+)?|{PAIRED_NOISE})")


def line_name(channel: str, kind: str) -> str:
    """Names a channel's error of some kind, as in "v_cell noise"."""
    return f"{channel} {kind}"


def is_noise(name: str) -> bool:
    """Tells whether a line of type A is the scatter of the readings themselves, which averaging reduces.

    The noise of a correction, as in "v_cell zero noise", is not: it is the same until the next correction.
    """
    return bool(_NOISE.fullmatch(name))
