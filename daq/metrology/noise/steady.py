"""The random error of a signal that should stand still, so that all variation in a window is error."""

import math

from daq.metrology.arrays import Floats
from daq.metrology.centres import Estimate
from daq.metrology.distributions import t_factor
from daq.metrology.noise.base import UNKNOWN, Cause, RandomError, own_doubt
from daq.metrology.noise.history import Learned, WindowHistory
from daq.metrology.noise.jumps import Jumps
from daq.metrology.noise.recent import EVENT, RecentVariance
from daq.metrology.noise.window import DRIFT_RISK, Spectrum

# The risk, for each octave, of calling white noise correlated while there is no history. A larger risk would
# widen many good intervals, and a smaller one would miss real correlation.
_FIRST_RISK = 2e-3
# The same risk against a history that says white. It is smaller, since the history is the better witness.
_LATER_RISK = 1e-4
# At this many times the learned low-frequency power, a window's own power sets its error. A much lower bound
# would put ordinary windows in doubt, and a much higher one would miss a step within the window.
_SURPRISE = 14
# The dof of that error, which rests on the window's lowest two coefficients.
_SURPRISE_DOF = 2
# After this many windows in a row of another size, that is the size. With fewer, one window cut short would
# throw the history away.
_STRAYS = 3
# A window of fewer readings than this pools the variance of those before it. Its own has so few dof that the
# interval would be wide. A longer window gains little, and does better to follow its own noise.
_SHORT = 10
# Outliers in skewed noise are judged on a scale this many times as large, or its long tail would be cut off.
_SKEWED_TAIL = 2
# One jump can explain a change within a window of up to this many times the jumps' reach. A much larger bound
# would hide a real step or drift.
_ONE_JUMP = 8
# The probability of the interval that is made to hold the jumps' reach. At a higher one, u would be too small
# for the usual interval to hold it.
_REACH_P = 0.95
# Slow noise may well be the signal at this many times the variance that the quickest noise alone would give a
# mean. It only chooses which cause is reported.
_FAR_ABOVE = 4
# The noise may have risen if a window's variance, or the move of its mean, is this many times what the pool
# predicts. That is three standard deviations. A much lower bound would leave the pool unused, and a much
# higher one would miss the first loud window.
_MOVED = 9


class SteadyNoise:
    """Gives the random error of each window of a steady signal, and learns the noise as the windows come.

    With `drifting`, what is slower than two windows is left to the caller to account for.
    """

    def __init__(self, drifting: bool = False) -> None:
        self._drifting = drifting
        self._history: WindowHistory | None = None
        self._strays = 0
        self._recent = RecentVariance()
        self._last_mean = math.nan
        self._jumps = None if drifting else Jumps()

    @property
    def is_new(self) -> bool:
        """Whether no window of two readings or more has been seen yet."""
        return self._history is None

    @property
    def least_scale(self) -> float:
        """The least standard deviation by which to judge outliers, or 0 while nothing is learned.

        Without it, a quiet window would make the noise's usual tail look gross.
        """
        learned = self._history.learned if self._history is not None else None
        return math.sqrt(learned.variance) * (_SKEWED_TAIL if learned.skewed else 1) if learned else 0.0

    def __call__(
        self, deviations: Floats, mean: float, centre: Estimate | None = None, apart: bool = False
    ) -> RandomError:
        """Judge a window by those before it, and then learn from it.

        `deviations` are the readings less their `mean`. A `centre` replaces the mean as the result. `apart`
        says that this window is not to be compared with the one before.
        """
        history = self._history
        if len(deviations) == 1:
            if history is None or not (learned := history.learned):
                return UNKNOWN
            u = math.sqrt(learned.variance + (0 if learned.white else learned.between.variance))
            doubt = u if learned.slow else 0.0
            return RandomError(u, learned.windows, u, doubt, not learned.white, 0.0, Cause.SLOW)
        spectrum = Spectrum(deviations)
        short = spectrum.n < _SHORT
        if short:
            self._recent.add(spectrum.variance, spectrum.n - 1)
        if history is None or not (learned := history.learned):
            error = _from_window(spectrum, centre, _FIRST_RISK)
            error = error._replace(doubt=own_doubt(error.u, error.scatter), cause=Cause.YOUNG)
        elif not learned.white:
            error = _as_learned(spectrum, history, learned)
        elif short and spectrum.variance and not (centre or learned.skewed):
            error = self._as_pooled(spectrum, mean, history, learned)
        else:
            error = _as_white(spectrum, centre, history, learned)
        self._learn(spectrum, mean, centre.value if centre else mean, apart)
        self._last_mean = mean
        if self._jumps and (reach := self._jumps.reach(mean, spectrum.variance, spectrum.n)):
            return _with_jumps(error, reach, spectrum.n)
        return error

    def _as_pooled(
        self, spectrum: Spectrum, mean: float, history: WindowHistory, learned: Learned
    ) -> RandomError:
        """Give a short window the variance of those before it, while nothing speaks against that."""
        n, own, recent = spectrum.n, spectrum.variance, self._recent
        variance, dof = recent.pooled
        noise = max(learned.variance, variance, own - spectrum.tilt**2 / (n - 1))
        moved = (mean - self._last_mean) ** 2 * n / 2
        ratio = history.n * learned.between.variance / learned.variance if learned.variance else 0.0
        if risen := recent.risen:
            variance, dof = risen
            if recent.lasts:
                noise = max(noise, variance)
        elif own > _MOVED * variance or _MOVED * variance < moved < EVENT * variance:
            variance, dof = max(own, variance), n - 1
        elif ratio > 1:
            # A slight correlation is hard to prove in short windows, and the scatter between them is a fact.
            variance, dof = variance * ratio, min(dof, learned.between.dof)
        if own > EVENT * variance / _MOVED:  # a step or a spike, which the pool leaves out
            variance, dof = own, n - 1
        drifts = _is_significant(spectrum.tilt, noise, learned.windows * (history.n - 1))
        drift = spectrum.change if drifts else 0.0
        return RandomError(math.sqrt(variance / n), dof, math.sqrt(variance), drift=drift)

    def _learn(self, spectrum: Spectrum, mean: float, centre: float, apart: bool) -> None:
        history = self._history
        self._strays = 0 if history is not None and history.fits(spectrum.n) else self._strays + 1
        if history is None or (self._strays and self._strays >= min(_STRAYS, len(history))):
            history = self._history = WindowHistory(spectrum.n, self._drifting)
            self._strays = 0
        if not self._strays:
            history.add(spectrum, mean, centre, apart)


def _from_window(spectrum: Spectrum, centre: Estimate | None, risk: float) -> RandomError:
    """Estimate the error from this window alone. `risk` is that of calling white noise correlated."""
    n, scatter = spectrum.n, math.sqrt(spectrum.variance)
    u, dof = (centre.u, centre.dof) if centre else (scatter / math.sqrt(n), n - 1)
    if spectrum.is_flat(risk):
        return RandomError(u, dof, scatter)
    drift = spectrum.change if spectrum.drifts() else 0.0
    rest = spectrum.detrended if drift else spectrum
    if drift and rest.is_flat(risk):
        return RandomError(u, dof, scatter, drift=drift)
    level, count = rest.low_level()
    u = max(u, math.sqrt(level / n), u * math.sqrt(level) / scatter)
    return RandomError(u, min(dof, count), scatter, own_doubt(u, scatter), True, drift, Cause.SLOW)


def _as_white(
    spectrum: Spectrum, centre: Estimate | None, history: WindowHistory, learned: Learned
) -> RandomError:
    """Estimate the error where the history says that the noise is white, unless this window disagrees."""
    if spectrum.variance == 0:  # coarse readings sometimes all fall on one step
        scatter = math.sqrt(learned.variance)
        return RandomError(scatter / math.sqrt(spectrum.n), spectrum.n - 1, scatter)
    error = _from_window(spectrum, centre, _LATER_RISK)
    if error.correlated or error.drift:
        return error
    if centre or learned.skewed:  # the formula is then rough, and the scatter between windows is a fact
        error = _as_learned(spectrum, history, learned)._replace(correlated=False)
    noise = max(learned.variance, spectrum.variance - spectrum.tilt**2 / (spectrum.n - 1))
    drifts = _is_significant(spectrum.tilt, noise, learned.windows * (history.n - 1))
    if drifts:
        return error._replace(drift=spectrum.change)
    return error._replace(drift=0.0) if error.drift else error


def _as_learned(spectrum: Spectrum, history: WindowHistory, learned: Learned) -> RandomError:
    """Take the error from the scatter between earlier results, and widen it if this window is louder."""
    scatter = math.sqrt(spectrum.variance)
    # A short window scatters more, but no more than one reading does.
    variance = learned.between.variance
    variance = min(variance * max(1.0, history.n / spectrum.n), variance + learned.variance)
    if not history.fits(spectrum.n):
        own = _from_window(spectrum, None, _FIRST_RISK)
        u = max(math.sqrt(variance), own.u if own.correlated else 0.0)
        return RandomError(u, learned.between.dof, scatter, u if learned.slow else 0.0, True, 0.0, Cause.SLOW)

    def loudness(bands: Floats) -> float:
        return learned.loudness.excess(float(bands.dot(learned.weights)))

    rest, drift = spectrum, 0.0
    if _is_significant(spectrum.tilt, learned.tilt_variance, learned.windows - 1):
        louder = loudness(history.bands(spectrum.detrended))
        if _is_significant(spectrum.tilt, learned.tilt_variance * louder, learned.windows - 1):
            rest, drift = spectrum.detrended, spectrum.change
    bands = history.bands(rest)
    louder = loudness(bands)
    u, dof = math.sqrt(variance * louder), learned.between.dof
    doubt = max(u, scatter) if learned.slow else 0.0
    low = float(history.low_power(bands))
    if low > _SURPRISE * louder * learned.low_power and low > u * u * spectrum.n:
        u, dof = math.sqrt(low / spectrum.n), min(_SURPRISE_DOF, spectrum.n - 1)
        doubt = max(u, scatter)
    if drift:
        u = max(u, scatter / math.sqrt(spectrum.n))
    if not doubt and learned.beneath_cycle is not None:
        swing = u * u - 2 * learned.beneath_cycle / spectrum.n
        return RandomError(u, dof, scatter, math.sqrt(max(swing, 0.0)), True, drift, Cause.CYCLE)
    moves = u * u * spectrum.n > _FAR_ABOVE * float(bands[-1])
    return RandomError(u, dof, scatter, doubt, True, drift, Cause.MOVES if moves else Cause.SLOW)


def _with_jumps(error: RandomError, reach: float, n: int) -> RandomError:
    """Widen the error so that its interval holds the jumps' `reach`.

    A jump within this window is then no further doubt.
    """
    if error.drift > _ONE_JUMP * reach or error.scatter > _ONE_JUMP * reach:
        return error
    u = reach / t_factor(_REACH_P, math.inf) + error.scatter / math.sqrt(n)
    return RandomError(u, math.inf, error.scatter, 0.0, True)


def _is_significant(tilt: float, variance: float, dof: float) -> bool:
    """Whether a window's tilt is too large for noise that gives tilts of this `variance`."""
    return tilt * tilt > t_factor(1 - DRIFT_RISK, dof) ** 2 * variance
