"""How far a converter moves after a correction, learned from how far it moved between earlier ones."""

import math
from typing import NamedTuple

from scipy import special

from daq.metrology.arrays import Floats, differences, mean_of
from daq.metrology.distributions import t_factor

KNOWN_AFTER = 4  # corrections


class Drift(NamedTuple):
    """A steady `rate` and a random walk whose variance grows by `diffusion`, both per second."""

    rate: float = 0.0
    rate_u: float = 0.0
    diffusion: float = 0.0
    dof: float = math.inf

    def between_windows(self, seconds: float) -> float:
        """Half the mean square difference that it makes between the means of two adjoining windows."""
        return self.diffusion * seconds / 3 + (self.rate * seconds) ** 2 / 2


def learn_drift(seconds: Floats, levels: Floats, noise_variance: float) -> Drift:
    """`levels` were each measured with an error of `noise_variance`."""
    pauses, moves = differences(seconds), differences(levels)
    if not len(moves) or (total := float(seconds[-1] - seconds[0])) <= 0:
        return Drift()

    def diffusion(residuals: Floats, dof: int) -> float:
        return max(float(residuals @ residuals) / dof - 2 * noise_variance, 0.0) * len(moves) / total

    if (dof := len(moves) - 1) >= 1:
        centred = seconds - mean_of(seconds)
        ends = float(levels[-1] - levels[0]) / total
        fitted = float(centred @ (levels - levels[0]) / (centred @ centred))
        rest = diffusion(moves - ends * pauses, dof)
        # A walk is best followed from end to end, and noise by a fitted line.
        rate = ends if rest * total > 4 * noise_variance else fitted
        rate_u = math.sqrt(rest / total + noise_variance / float(centred @ centred))
        if abs(rate) > t_factor(0.98, dof) * rate_u:
            return Drift(rate, rate_u, rest, max(dof, 2))
    return Drift(0.0, 0.0, diffusion(moves, len(moves)), max(len(moves), 2))


def bias_as_u(bias: float, others: float, p: float) -> float:
    """The u that, beside the `others`, widens a normal interval just enough to hold a known `bias`.

    For a small bias this is the bias itself. Taking a large one as u would double the interval.
    """
    z = t_factor(p, math.inf)
    if abs(bias) >= 6 * others:
        half_width = 1.001 * abs(bias) + float(special.ndtri(p)) * others
    else:
        half_width = others * math.sqrt(special.chndtrix(p, 1, (bias / others) ** 2))
    return math.sqrt(max((half_width / z) ** 2 - others**2, 0.0))
