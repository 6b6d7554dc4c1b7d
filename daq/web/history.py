"""A channel's history for a plot.

Every result in the range is read, since any might be a spike, but for only a moment in each request. What
has been read is kept as tiles. The rest is answered with samples, and named as `pending`.
"""

import copy
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daq.store.database import Message
from daq.store.read_only import Unreadable
from daq.store.reader import StoreReader
from daq.store.result_rows import MILLISECOND, rows_of
from daq.web.thinning import BUCKETS, Tile, as_columns

MOST_BUCKETS = 512
_TILES = 600  # of 5 kB each


@dataclass(frozen=True)
class Question:
    """What a plot asks for: the results of a channel from `since` to `until`, in milliseconds."""

    channel: str
    unit: str
    since: int
    until: int
    settled: int  # nanoseconds; the store will gain no result up to then, unless `rewrites` rises
    rewrites: int = 0
    unstored: Sequence[Message] = ()


@dataclass
class _Kept:
    tile: Tile
    reached: int  # nanoseconds


class PlotHistory:
    """Answers the plots, on one thread other than the loop's. An answer reads for about `effort` seconds."""

    def __init__(self, store: Path, effort: float = 0.2) -> None:
        self._store = StoreReader(store, in_daemon=True)
        self._effort = effort
        self._kept: OrderedDict[tuple[str, str, int, int], _Kept] = OrderedDict()
        self._rewrites = 0

    def answer(self, question: Question) -> dict[str, Any]:
        """Gives the plot's buckets. If the store cannot be read, it says why and gives what is in memory."""
        if question.rewrites != self._rewrites:
            self._rewrites = question.rewrites
            self._kept.clear()
        try:
            with self._store.burst():
                return self._answer(question, self._store) | {"error": None}
        except Unreadable as error:
            return self._answer(question, None) | {"error": error.reason}

    def _answer(self, question: Question, stored: StoreReader | None) -> dict[str, Any]:
        deadline, until = time.monotonic() + self._effort, question.until
        firsts = [each.time for each in question.unstored[:1]]
        if stored and (first := stored.first_time(question.channel)):
            firsts.append(first)
        since = min(max(question.since, min(firsts, default=0) // MILLISECOND), until)
        width = 1 << ((until - since) // MOST_BUCKETS).bit_length()  # so that other ranges can use the tiles
        length = width * BUCKETS
        tiles, pending = [], []
        for begin in reversed(range(since // length * length, until + 1, length)):
            if not stored:
                tiles.append(Tile(begin, width))
                continue
            end = min((begin + length) * MILLISECOND - 1, question.settled)
            kept = self._read(question, stored, begin, width, end, deadline)
            tile = copy.deepcopy(kept.tile)
            tiles.append(tile)
            if kept.reached < end:
                edges = range(kept.reached + 1, end, width * MILLISECOND)
                tile.add(stored.samples(question.channel, question.unit, edges), consecutive=False)
                pending.append([max(kept.reached // MILLISECOND, since), end // MILLISECOND + 1])
        unstored = rows_of(question.unstored, question.unit)
        for tile in tiles:
            tile.add(unstored)
        return {
            "since": since,
            "until": until,
            "width": width,
            "pending": [span for span in pending[::-1] if span[0] < span[1]],
            **as_columns(tiles[::-1], since, until),
        }

    def _read(
        self, question: Question, stored: StoreReader, begin: int, width: int, end: int, deadline: float
    ) -> _Kept:
        key = question.channel, question.unit, begin, width
        if not (kept := self._kept.pop(key, None)):
            before = begin * MILLISECOND - 1
            previous = stored.last_end(question.channel, question.unit, before)
            kept = _Kept(Tile(begin, width, previous), before)
        self._kept[key] = kept
        if len(self._kept) > _TILES:
            self._kept.popitem(last=False)
        while kept.reached < end:  # one portion in any case, so that a slow disk still gets on
            rows, kept.reached = stored.rows(question.channel, question.unit, kept.reached, end)
            kept.tile.add(rows)
            if time.monotonic() > deadline:
                break
        return kept
