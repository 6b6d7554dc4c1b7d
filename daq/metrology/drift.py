"""How far a converter moves after a correction, learned from how far it moved between earlier ones."""

import math
from typing import NamedTuple

from scipy import special

from daq.metrology.arrays import Floats, differences, mean_of
from daq.metrology.distributions import t_factor

# The corrections after which the drift counts as known. Fewer give too few moves to judge it by.
KNOWN_AFTER = 4
# The rate is taken from end to end once the walk has this many times the variance of the noise. With much
# less, the noise of two single points would set the rate.
_WALK_RULES = 4
# A rate must be significant at this probability, or the moves are all taken as a random walk. At a much lower
# one, a walk would often be continued as a steady rate.
_RATE_P = 0.98
# The least dof that a drift is given, so that Student's factor does not run away.
_LEAST_DOF = 2
# From this many times the other errors, a bias leaves only one tail outside the interval, so a simple formula
# holds. For a much smaller bias it would miss the other tail.
_ONE_TAIL = 6
# The interval is made this much wider than such a bias, so that rounding cannot leave the bias just outside.
_BIAS_MARGIN = 1.001


class Drift(NamedTuple):
    """A converter's drift: a steady `rate`, and a random walk whose variance grows by `diffusion`.

    Both are per second.
    """

    rate: float = 0.0
    rate_u: float = 0.0
    diffusion: float = 0.0
    dof: float = math.inf

    def between_windows(self, seconds: float) -> float:
        """Return half the mean square difference that it makes between two adjoining windows' means."""
        return self.diffusion * seconds / 3 + (self.rate * seconds) ** 2 / 2


def learn_drift(seconds: Floats, levels: Floats, noise_variance: float) -> Drift:
    """Estimate the drift from the `levels` that were measured at the times `seconds`.

    Each level has an error of `noise_variance`, which is not counted as drift.
    """
    pauses, moves = differences(seconds), differences(levels)
    total = float(seconds[-1] - seconds[0]) if len(moves) else 0.0
    if total <= 0:
        return Drift()

    def diffusion(residuals: Floats, dof: int) -> float:
        return max(float(residuals @ residuals) / dof - 2 * noise_variance, 0.0) * len(moves) / total

    dof = len(moves) - 1
    if dof >= 1:
        centred = seconds - mean_of(seconds)
        ends = float(levels[-1] - levels[0]) / total
        fitted = float(centred @ (levels - levels[0]) / (centred @ centred))
        rest = diffusion(moves - ends * pauses, dof)
        # A walk is best followed from end to end, and noise by a fitted line.
        rate = ends if rest * total > _WALK_RULES * noise_variance else fitted
        rate_u = math.sqrt(rest / total + noise_variance / float(centred @ centred))
        if abs(rate) > t_factor(_RATE_P, dof) * rate_u:
            return Drift(rate, rate_u, rest, max(dof, _LEAST_DOF))
    return Drift(0.0, 0.0, diffusion(moves, len(moves)), max(len(moves), _LEAST_DOF))


def bias_as_u(bias: float, others: float, p: float) -> float:
    """Return the u that, beside the `others`, widens a normal interval just enough to hold a known `bias`.

    For a small bias this is the bias itself. Taking a large one as u would double the interval.
    """
    z = t_factor(p, math.inf)
    if abs(bias) >= _ONE_TAIL * others:
        half_width = _BIAS_MARGIN * abs(bias) + float(special.ndtri(p)) * others
    else:
        half_width = others * math.sqrt(special.chndtrix(p, 1, (bias / others) ** 2))
    return math.sqrt(max((half_width / z) ** 2 - others**2, 0.0))
