"""Many results as few buckets of time, each with its extremes and its counts, so that nothing is hidden."""

import math

import numpy as np

from daq.metrology.arrays import Floats
from daq.store.result_rows import END, HIGH, LOW, START, SUSPECT, VALUE

BUCKETS = 64
_SHORTEST_GAP = 1000  # milliseconds; below that it is the jitter of time stamps
_COLUMNS = {
    "start": np.fmin,
    "end": np.fmax,
    "min": np.fmin,
    "max": np.fmax,
    "low": np.fmin,
    "high": np.fmax,
    "count": np.add,
    "suspect": np.add,
    "bad": np.add,
    "gaps": np.add,  # results that follow a time with none
}


class Tile:
    """A row of buckets from `begin`, each `width` milliseconds long. A result belongs where it ends."""

    def __init__(self, begin: int, width: int, previous: float = math.nan) -> None:
        self._begin, self._width = begin, width
        self.previous = previous  # the end of the last result so far
        self._table = np.array([[0.0 if how is np.add else math.nan] * BUCKETS for how in _COLUMNS.values()])

    def add(self, rows: Floats, *, consecutive: bool = True) -> None:
        """Takes in rows that are in order of time, and passes over those of other tiles."""
        places = ((rows[:, END] - self._begin) // self._width).astype(int)
        if not (inside := (places >= 0) & (places < BUCKETS)).any():
            return
        start, end, value = rows[:, START], rows[:, END], rows[:, VALUE]
        holes = start - np.r_[self.previous, end[:-1]]
        gaps = (holes > np.maximum((end - start) / 2, _SHORTEST_GAP)) & consecutive
        counts = np.ones(len(rows)), rows[:, SUSPECT] == 1, np.isnan(value), gaps
        columns = (start, end, value, value, rows[:, LOW], rows[:, HIGH], *counts)
        used, firsts = np.unique(places[inside], return_index=True)
        for kept, how, column in zip(self._table, _COLUMNS.values(), columns, strict=True):
            kept[used] = how(kept[used], how.reduceat(column[inside].astype(float), firsts))
        self.previous = end[inside][-1]

    def buckets(self) -> Floats:
        """Gives a row for each bucket that holds a result."""
        return np.compress(~np.isnan(self._table[END]), self._table.T, axis=0)


def as_columns(tiles: list[Tile], since: int, until: int) -> dict[str, list[float]]:
    """Gives the buckets from `since` to `until`, in milliseconds, as the page takes them."""
    table = np.concatenate([tile.buckets() for tile in tiles])
    table = table[(table[:, END] >= since) & (table[:, START] <= until)]
    return dict(zip(_COLUMNS, table.T.tolist(), strict=True))
