"""An averager whose learned noise can outlive a restart, if the readings show that it still applies.

Somebody may have rewired the bench while the daemon was down. So the saved averager is on trial at first: a
new one runs beside it, and takes over for good if the readings are rougher or smoother than they were.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from daq.metrology.arrays import Floats, Ints, mean_of
from daq.metrology.averaging import Average, Averager
from daq.metrology.noise.base import z_score
from daq.pipeline.snapshot import revived, snapshot

_COMPARED = 64  # the most readings on either side of a restart whose roughness is compared
_FEWEST = 5  # readings before the saved noise is used; with these, noise three times as large usually shows
_ENOUGH = 32  # readings that end the trial; a later change is noticed as it is in a run without a restart
_CONTRADICTS = 3.0  # standard deviations; a false alarm costs only the wait until the noise is learned again


class Learner:
    def __init__(self, averager: Averager) -> None:
        """`averager` has seen nothing yet."""
        self._averager = averager
        self._latest: deque[float] = deque(maxlen=_COMPARED)  # readings
        self._on_trial: Averager | None = None
        self._before: list[float] = []  # the last readings that the one on trial saw before the restart

    def __call__(self, values: Floats, missing: Ints | None = None) -> Average:
        """Averages a window, as an `Averager` does."""
        self._latest.extend(values[-_COMPARED:].tolist())
        average = self._averager(values, missing)
        if not (saved := self._on_trial):
            return average
        if len(self._latest) >= _FEWEST and _differ(self._before, self._latest):
            self._on_trial = None
            return average
        with_saved_noise = saved(values, missing)
        if len(self._latest) >= _ENOUGH:
            self._averager, self._on_trial = saved, None
        return with_saved_noise if len(self._latest) >= _FEWEST else average

    @property
    def has_edges(self) -> bool:
        return (self._on_trial or self._averager).has_edges

    def resume(self) -> None:
        """Notes that the next window does not follow on from the last."""
        for averager in filter(None, (self._averager, self._on_trial)):
            averager.resume()

    def save(self) -> Any:
        saved = (self._on_trial, self._before) if self._on_trial else (self._averager, list(self._latest))
        return snapshot(saved)

    def restore(self, state: Any) -> None:
        averager, self._before = revived(state)
        if len(self._before) >= _FEWEST:
            averager.resume()
            self._on_trial = averager


def _differ(before: Sequence[float], now: Sequence[float]) -> bool:
    """Whether two runs of readings differ in roughness, by Fisher's ratio of their second differences."""
    old, new = (mean_of(np.diff(each, 2) ** 2) for each in (before, now))
    if not old:
        return bool(new)
    # Successive differences overlap, so each is worth about half a degree of freedom.
    return not abs(z_score(new / old, len(now) / 2 - 1, len(before) / 2 - 1)) <= _CONTRADICTS
