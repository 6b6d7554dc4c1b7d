"""Gathering the results that several channels give for one window."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.times import SECOND

_LATE = 5 * SECOND


class Frame(NamedTuple):
    """The results that a cluster's channels gave for one window. `late` names those that were given up."""

    start: int
    end: int
    results: Mapping[str, Result]  # a channel that is missing or late is left out
    late: frozenset[str]


class Frames:
    """Queues each channel's results until their partners from the other channels have come."""

    def __init__(self, names: list[str]) -> None:
        self._queues: dict[str, deque[Result]] = {name: deque() for name in names}
        self._in_step = False
        self._given_up: dict[str, Result] = {}

    def add(self, name: str, result: Result) -> None:
        """Queues a channel's result, unless its frame has already gone on without it."""
        last = self._given_up.get(name)
        if not (last and (_coincide(result, last) or 0 <= last.start - result.start < 100 * _LATE)):
            self._queues[name].append(result)

    def waiting(self, name: str) -> list[Result]:
        """Gives a channel's results that are in no frame yet."""
        return list(self._queues.get(name, ()))

    def ready(self, horizon_of: Callable[[str], int]) -> Iterator[Frame]:
        """Gives the frames that are complete, or have waited long enough, oldest first.

        `horizon_of` tells how far a channel has got.
        """
        while heads := [queue[0] for queue in self._queues.values() if queue]:
            first = min(heads, key=lambda result: result.start)
            deadline = 2 * first.end - first.start + _LATE
            if any(not queue and horizon_of(name) <= deadline for name, queue in self._queues.items()):
                return
            results, late = {}, frozenset(name for name, queue in self._queues.items() if not queue)
            for name, queue in self._queues.items():
                if not queue:
                    self._given_up[name] = first
                elif _coincide(queue[0], first) or (self._in_step and _only_delayed(queue[0], first)):
                    results[name] = queue.popleft()
            self._in_step = len(results) == len(self._queues)
            yield Frame(first.start, max(result.end for result in results.values()), results, late)


def _coincide(one: Result, other: Result) -> bool:
    """Tells whether two results belong to the same window.

    Channels that share a meter are read one after another, so their windows may be most of one apart.
    """
    lengths = one.end - one.start, other.end - other.start
    return one is other or abs(one.start - other.start) < 0.75 * min(lengths)


def _only_delayed(one: Result, other: Result) -> bool:
    """Tells whether two results are partners although one was read late, which holds if nothing was lost."""
    return Flag.GAP not in one.flags | other.flags and abs(one.start - other.start) < SECOND // 4
