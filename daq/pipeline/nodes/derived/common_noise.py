"""Noise that inputs have in common although they are not sampled together.

Their readings cannot be paired, but their results can. If the inputs' shares of a formula move together
from window to window, the formula's results scatter more, or less, than independent noise would make them.
"""

import math
from collections import deque

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.noise.base import MIN_HISTORY

_KEPT = 256  # windows
_STEP = 6.0  # standard deviations of a difference; a larger one is the signal's
_ORDERS = (1, 4)  # of differences; the higher one serves where the signal moves smoothly
_MORE, _LESS = 1.5, 3.0  # standard errors by which the scatter must differ; narrowing needs the better proof


class CommonNoise:
    """Tests from a formula's recent windows whether the noise of its inputs is correlated."""

    def __init__(self) -> None:
        self._values: deque[list[float]] = deque(maxlen=_KEPT)

    @property
    def is_young(self) -> bool:
        """Whether too few windows have come to judge by."""
        return len(self._values) <= MIN_HISTORY

    def __call__(self, values: list[float], slopes: Floats, noise: list[float]) -> tuple[float, float] | None:
        """Gives a factor for the inputs' combined noise and its dof, or None if they seem independent.

        `values` are the inputs' results. `slopes` has a row for each input, and a column for each set of
        inputs that are sampled together. `noise` is what each set adds to the formula's uncertainty.
        """
        self._values.append(values)
        if self.is_young:
            return None
        table = (np.array(self._values) - values) @ slopes
        for order in _ORDERS:
            moves = np.diff(table, order, axis=0) / math.sqrt(math.comb(2 * order, order))
            quiet = moves[(np.abs(moves) <= _STEP * np.array(noise)).all(axis=1)]
            if len(quiet) >= max(MIN_HISTORY, 0.75 * len(moves)):
                break
        else:
            return None
        apart, dof = (quiet * quiet).sum(axis=0), len(quiet) / (0.5 + order**0.5)
        if not (total := float(apart.sum())):
            return None
        ratio = float((quiet.sum(axis=1) ** 2).sum()) / total
        by_chance = math.sqrt(max(2 * (1 - float(apart @ apart) / total**2), 0.0) / dof)
        return (math.sqrt(ratio), dof) if not -_LESS * by_chance <= ratio - 1 <= _MORE * by_chance else None
