"""Numbered lines, as a source hands them over."""

import io
import itertools
from collections.abc import Iterator
from typing import NamedTuple

Lines = list[tuple[int, str]]


class Stretch(NamedTuple):
    """Successive lines as one text that has not been split yet. `first` is the first one's number."""

    first: int
    text: str

    def lines(self) -> Lines:
        return list(enumerate(io.StringIO(self.text), self.first))


def take(lines: Iterator[tuple[int, str]], count: int, characters: int) -> Lines:
    """Take the next `count` lines, or fewer if they reach so many `characters` first."""
    taken = []
    for pair in itertools.islice(lines, count):
        taken.append(pair)
        characters -= len(pair[1])
        if characters <= 0:
            break
    return taken
