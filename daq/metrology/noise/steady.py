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

_FIRST_RISK = 2e-3  # for each octave, of calling white noise correlated
_LATER_RISK = 1e-4  # the same, against a history that says white
_SURPRISE = 14  # times the learned low-frequency power
_STRAYS = 3  # windows in a row of another size, after which that is the size
_SHORT = 10  # readings; a window of fewer pools the variance of those before it
_ONE_JUMP = 8  # times the jumps' reach: a change within a window that one of them can explain
_FAR_ABOVE = 4  # times the variance that the quickest noise alone would give a mean
_MOVED = 9  # times the variance that a difference of two means should have: the noise may have risen


class SteadyNoise:
    def __init__(self, drifting: bool = False) -> None:
        self._drifting = drifting
        self._history: WindowHistory | None = None
        self._strays = 0
        self._recent = RecentVariance()
        self._last_mean = math.nan
        self._jumps = None if drifting else Jumps()

    @property
    def is_new(self) -> bool:
        return self._history is None

    @property
    def least_scale(self) -> float:
        """For judging outliers: a quiet window must not make the noise's usual tail look gross."""
        learned = self._history.learned if self._history else None
        return math.sqrt(learned.variance) * (2 if learned.skewed else 1) if learned else 0.0

    def __call__(
        self, deviations: Floats, mean: float, centre: Estimate | None = None, apart: bool = False
    ) -> RandomError:
        """Judges a window by those before it, and then learns from it. `centre` replaces the mean."""
        history = self._history
        if len(deviations) == 1:
            if not (history and (learned := history.learned)):
                return UNKNOWN
            u = math.sqrt(learned.variance + (0 if learned.white else learned.between.variance))
            return RandomError(u, learned.windows, u, u * learned.slow, not learned.white, 0.0, Cause.SLOW)
        spectrum = Spectrum(deviations)
        if short := spectrum.n < _SHORT:
            self._recent.add(spectrum.variance, spectrum.n - 1)
        if not (history and (learned := history.learned)):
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
        """A short window takes the variance of those before it, while nothing speaks against that."""
        n, own, recent = spectrum.n, spectrum.variance, self._recent
        variance, dof = recent.pooled
        noise = max(learned.variance, variance, own - spectrum.tilt**2 / (n - 1))
        moved = (mean - self._last_mean) ** 2 * n / 2
        if risen := recent.risen:
            variance, dof = risen
            noise = max(noise, variance * recent.lasts)
        elif own > _MOVED * variance or _MOVED * variance < moved < EVENT * variance:
            variance, dof = max(own, variance), n - 1
        elif learned.variance and (ratio := history.n * learned.between.variance / learned.variance) > 1:
            # A slight correlation is hard to prove in short windows, and the scatter between them is a fact.
            variance, dof = variance * ratio, min(dof, learned.between.dof)
        if own > EVENT * variance / _MOVED:  # a step or a spike, which the pool leaves out
            variance, dof = own, n - 1
        drifts = _is_significant(spectrum.tilt, noise, learned.windows * (history.n - 1))
        return RandomError(math.sqrt(variance / n), dof, math.sqrt(variance), drift=spectrum.change * drifts)

    def _learn(self, spectrum: Spectrum, mean: float, centre: float, apart: bool) -> None:
        history = self._history
        self._strays = 0 if history and history.fits(spectrum.n) else self._strays + 1
        if history is None or self._strays >= min(_STRAYS, len(history)):
            history = self._history = WindowHistory(spectrum.n, self._drifting)
            self._strays = 0
        if not self._strays:
            history.add(spectrum, mean, centre, apart)


def _from_window(spectrum: Spectrum, centre: Estimate | None, risk: float) -> RandomError:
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
    return error._replace(drift=spectrum.change * drifts) if drifts or error.drift else error


def _as_learned(spectrum: Spectrum, history: WindowHistory, learned: Learned) -> RandomError:
    scatter = math.sqrt(spectrum.variance)
    # A short window scatters more, but no more than one reading does.
    variance = learned.between.variance
    variance = min(variance * max(1.0, history.n / spectrum.n), variance + learned.variance)
    if not history.fits(spectrum.n):
        own = _from_window(spectrum, None, _FIRST_RISK)
        u = max(math.sqrt(variance), own.u * own.correlated)
        return RandomError(u, learned.between.dof, scatter, u * learned.slow, True, 0.0, Cause.SLOW)

    def loudness(bands: Floats) -> float:
        return learned.loudness.excess(float(bands.dot(learned.weights)))

    rest, drift = spectrum, 0.0
    if _is_significant(spectrum.tilt, learned.tilt_variance, learned.windows - 1):
        louder = loudness(history.bands(spectrum.detrended))
        if _is_significant(spectrum.tilt, learned.tilt_variance * louder, learned.windows - 1):
            rest, drift = spectrum.detrended, spectrum.change
    louder = loudness(bands := history.bands(rest))
    u, dof = math.sqrt(variance * louder), learned.between.dof
    doubt = max(u, scatter) * learned.slow
    low = float(history.low_power(bands))
    if low > _SURPRISE * louder * learned.low_power and low > u * u * spectrum.n:
        u, dof = math.sqrt(low / spectrum.n), min(2, spectrum.n - 1)
        doubt = max(u, scatter)
    if drift:
        u = max(u, scatter / math.sqrt(spectrum.n))
    if not doubt and learned.beneath_cycle is not None:
        swing = u * u - 2 * learned.beneath_cycle / spectrum.n
        return RandomError(u, dof, scatter, math.sqrt(max(swing, 0.0)), True, drift, Cause.CYCLE)
    moves = u * u * spectrum.n > _FAR_ABOVE * float(bands[-1])
    return RandomError(u, dof, scatter, doubt, True, drift, Cause.MOVES if moves else Cause.SLOW)


def _with_jumps(error: RandomError, reach: float, n: int) -> RandomError:
    """The interval is widened to hold the `reach`. A jump within this window is then no further doubt."""
    if error.drift > _ONE_JUMP * reach or error.scatter > _ONE_JUMP * reach:
        return error
    u = reach / t_factor(0.95, math.inf) + error.scatter / math.sqrt(n)
    return RandomError(u, math.inf, error.scatter, 0.0, True)


def _is_significant(tilt: float, variance: float, dof: float) -> bool:
    return tilt * tilt > t_factor(1 - DRIFT_RISK, dof) ** 2 * variance
