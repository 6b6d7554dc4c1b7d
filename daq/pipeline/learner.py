"""An averager whose learned noise can outlive a restart, if the readings show that it still applies.

Somebody may have rewired the bench while the daemon was down. So the saved averager is on trial at first: a
new one runs beside it, and takes over for good if the readings are rougher or smoother than they were.
"""

import math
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
# In standard deviations: the first holds the saved noise back for one window, and the second drops it.
# A false alarm costs only the wait until the noise is learned again.
_HINTS, _CONTRADICTS = 2.3, 3.0
_SELF_RELIANT = 10  # readings; a shorter window cannot show a slight rise of the noise, so it is widened


class Learner:
    """Averages windows as an `Averager` does, and can save and restore what that has learned."""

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
        with_saved_noise = saved(values, missing)
        if len(self._latest) < _FEWEST:
            return average
        ratio = _roughness_ratio(self._latest, self._before)
        dof = _dof(self._latest)
        score = abs(z_score(ratio, dof, _dof(self._before)))
        if not score <= _CONTRADICTS:
            self._on_trial = None
        elif len(self._latest) >= _ENOUGH and score <= _HINTS:
            self._averager, self._on_trial = saved, None
        if not score <= _HINTS:
            return average
        if len(values) >= _SELF_RELIANT:
            return with_saved_noise
        error = with_saved_noise.error.scaled(math.sqrt(max(ratio, 1.0)))
        return with_saved_noise._replace(error=error._replace(dof=min(error.dof, 2 * dof)))

    @property
    def has_edges(self) -> bool:
        """Whether the signal switches so often that its noise was learned between the edges."""
        return (self._on_trial or self._averager).has_edges

    def resume(self) -> None:
        """Notes that the next window does not follow on from the last."""
        for averager in filter(None, (self._averager, self._on_trial)):
            averager.resume()

    def save(self) -> Any:
        """Gives the learned noise with the readings before it. During a trial, that is the noise on trial."""
        saved = (self._on_trial, self._before) if self._on_trial else (self._averager, list(self._latest))
        return snapshot(saved)

    def restore(self, state: Any) -> None:
        """Puts a saved averager on trial, unless too few readings were saved to judge it by."""
        averager, self._before = revived(state)
        if len(self._before) >= _FEWEST:
            averager.resume()
            self._on_trial = averager


def _roughness_ratio(now: Sequence[float], before: Sequence[float]) -> float:
    """Gives Fisher's ratio of the second differences, in which a level or a steady slope has no part."""
    new, old = (mean_of(np.diff(each, 2) ** 2) for each in (now, before))
    if not old:
        return math.inf if new else 1.0
    return new / old


def _dof(readings: Sequence[float]) -> float:
    """Gives the degrees of freedom of a roughness. The differences overlap, so each is worth about half."""
    return (len(readings) - 2) / 2
