"""What the property tests share. `DAQ_EXAMPLES=100` runs a hundred times as many examples."""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def examples(count):
    # The fixtures only give a folder, or are reset by each example.
    factor = int(os.environ.get("DAQ_EXAMPLES", "1"))
    return settings(max_examples=count * factor, suppress_health_check=list(HealthCheck))


def edits(pieces):
    """For `edited`: where, how much is taken out, and what is put in."""
    edit = st.tuples(st.integers(0, 10**4), st.integers(0, 4), st.sampled_from(pieces))
    return st.lists(edit, min_size=1, max_size=3)


def edited(text, changes):
    for place, length, piece in changes:
        place = place * 7919 % (len(text) + 1)  # small numbers are drawn most
        text = text[:place] + piece + text[place + length :]
    return text


def assert_legible(message):
    lines = str(message).rstrip("\n").split("\n")
    assert len(lines) <= 51
    assert all(0 < len(line) < 1500 and line.isprintable() for line in lines), lines
