"""Numbered lines, as a source hands them over."""

import io
import itertools
from collections.abc import Iterator
from typing import NamedTuple

Lines = list[tuple[int, str]]


class Stretch(NamedTuple):
    """Successive lines that have not been split."""

    first: int
    text: str

    def lines(self) -> Lines:
        return list(enumerate(io.StringIO(self.text), self.first))


def take(lines: Iterator[tuple[int, str]], count: int, characters: int) -> Lines:
    """`count` lines, or fewer if they are long."""
    taken = []
    for pair in itertools.islice(lines, count):
        taken.append(pair)
        if (characters := characters - len(pair[1])) <= 0:
            break
    return taken
