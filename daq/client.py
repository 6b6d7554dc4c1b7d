"""For subscribers: receive results, and calculate with them without losing their correlations.

from daq import client

for result in client.results("localhost", channel="v_load"):
    print(result.text)
"""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from daq.broker_access import Broker, Secret, Tls
from daq.messages.flags import HARMLESS, Flag
from daq.messages.received import ReceivedResult as Result
from daq.messages.received import parse
from daq.metrology.correlation import covariance as covariance_of
from daq.metrology.correlation import factors
from daq.metrology.coverage import Coverage
from daq.metrology.statistics.mean import FEWEST_TO_JUDGE
from daq.metrology.statistics.scatter import Hint
from daq.metrology.uncertain import Source, Uncertain, apply
from daq.pipeline.time_mean import mean_over_time
from daq.publish.subscribing import brokers, results, subscribe

__all__ = [
    "Broker", "CorrelatedNoiseWarning", "Result", "Secret", "SuspectResultWarning", "Tls", "Uncertain",
    "apply", "average", "brokers", "correlation", "covariance", "interval", "parse", "results", "subscribe",
    "to_gtc",
]  # fmt: skip

# A mean judges noise and drift anew, a gap biases nothing, and a missing accuracy shows in its budget.
_SETTLED_IN_A_MEAN = HARMLESS | {Flag.NOISE_UNRESOLVED, Flag.DRIFT, Flag.GAP, Flag.NO_ACCURACY}
_DOUBTS_OF_THE_VALUE = [flag.value for flag in Flag if flag not in _SETTLED_IN_A_MEAN]
_TOO_SLOW = "the noise of these results may be correlated between windows, so their mean's u may be too small"
_SCATTERED = (
    "these values differ by more than their noise explains, so their mean's u is in doubt. "
    'Pass signal="varying" if the quantity really changes, or signal="steady" if it should not'
)


class CorrelatedNoiseWarning(UserWarning):
    """The noise between windows may be too slow for a mean of these results to be sure of its u."""


class SuspectResultWarning(UserWarning):
    """A mean includes results whose value is in doubt."""


def _quantity(given: Result | Uncertain) -> Uncertain:
    return given.quantity if isinstance(given, Result) else given


def average(series: Iterable[Result | Uncertain], *, signal: str | None = None) -> Uncertain:
    """Gives the mean over time. Errors that the results share do not shrink, and slow noise is added.

    `signal` is "steady" if all change between the values is error, and "varying" if none is. Without it, a
    change that is plainly not noise is taken for signal. Plain quantities must come in order of time.
    """
    given = list(series)
    published = [each for each in given if isinstance(each, Result)]
    if not given or len({each.unit for each in published}) > 1:
        raise ValueError("averaging needs at least one result, and all in one unit")
    if signal not in (None, "steady", "varying"):
        raise ValueError(f'signal must be "steady" or "varying", and not {signal!r}')
    channels: dict[tuple[str, str], list[Uncertain]] = {}
    if len(published) == len(given):
        for each in sorted(published, key=lambda result: result.time):
            channels.setdefault((each.station, each.channel), []).append(each.quantity)
    flags = Counter(flag for each in published for flag in _flags_in_a_mean(each))
    slow = sum({Flag.CORRELATED, Flag.NOISE_UNRESOLVED} <= set(each.flags) for each in published)
    hint = Hint.NONE
    if slow > len(given) / 2:
        hint = Hint.TOO_SLOW
    elif flags[Flag.CORRELATED] > len(given) / 2:
        hint = Hint.CORRELATED
    mean = mean_over_time(list(channels.values()) or [[_quantity(each) for each in given]], signal, hint)
    # Enough values show for themselves what the flags hint at, unless most results doubt their own noise.
    hinted = 1 < len(given) < FEWEST_TO_JUDGE and flags[Flag.CORRELATED] + flags[Flag.NOISE_UNRESOLVED]
    if mean.doubtful:
        warnings.warn(_SCATTERED if signal is None else _TOO_SLOW, CorrelatedNoiseWarning, stacklevel=2)
    elif mean.noise_matters and (hinted or slow > max(1, len(given) / 2)):
        warnings.warn(_TOO_SLOW, CorrelatedNoiseWarning, stacklevel=2)
    if doubts := [f"{flags[flag]} with {flag}" for flag in _DOUBTS_OF_THE_VALUE if flags[flag]]:
        message = f"the mean of these {len(given)} results includes suspect ones: {', '.join(doubts)}"
        warnings.warn(message, SuspectResultWarning, stacklevel=2)
    return mean.quantity


def _flags_in_a_mean(result: Result) -> set[str]:
    """Beside `drift` or `noise_unresolved`, `not_steady` only names the key that would settle those."""
    flags = set(result.flags)
    return flags - {Flag.NOT_STEADY} if flags & {Flag.DRIFT, Flag.NOISE_UNRESOLVED} else flags


def covariance(one: Result | Uncertain, other: Result | Uncertain) -> float:
    """Gives the covariance from the sources that both have.

    Far places of one source, or a `group`, may add an unknown amount.
    """
    return covariance_of(_quantity(one), _quantity(other))


def correlation(one: Result | Uncertain, other: Result | Uncertain) -> float:
    """Gives the correlation coefficient, from `covariance`. It is 0 if either has no uncertainty."""
    scale = _quantity(one).u * _quantity(other).u
    return covariance(one, other) / scale if scale else 0.0


def interval(given: Result | Uncertain, p: float = 0.95) -> tuple[float, float]:
    """Gives the ends of the interval of probability `p`, to first order, by the daemon's default method."""
    quantity = _quantity(given)
    expanded = Coverage(p=p).interval(quantity.terms()).expanded
    return quantity.value - expanded, quantity.value + expanded


def to_gtc(*given: Result | Uncertain) -> list[Any]:
    """Gives GTC's uncertain reals, correlated with one another as their sources say. It needs GTC."""
    import GTC

    quantities = [_quantity(each) for each in given]
    sets: dict[Source | str, dict[Source, None]] = {}
    for source in (source for each in quantities for source in each.parts if not source.place):
        sets.setdefault(source.estimate or source, {})[source] = None
    errors: dict[Source, Any] = {}
    for sources in sets.values():
        dof, labels = min(source.shape.dof for source in sources), [source.name for source in sources]
        if len(sources) == 1:
            made = [GTC.ureal(0, 1, dof, labels[0])]
        else:
            made = GTC.multiple_ureal([0] * len(sources), [1] * len(sources), dof, labels)
        errors |= dict(zip(sources, made, strict=True))
    totals = [
        sum(
            (u * errors[source] for source, u in each.parts.items() if not source.place),
            GTC.ureal(each.value, math.hypot(*each.group_excess().values()), label="unknown correlation"),
        )
        for each in quantities
    ]
    families: dict[str, dict[int, Mapping[Source, float]]] = {}
    for index, each in enumerate(quantities):
        for name, family in each.families().items():
            families.setdefault(name, {})[index] = family
    for shares in families.values():
        common, own = factors(list(shares.values()))
        source = next(member for family in shares.values() for member in family)
        made = [GTC.ureal(0, 1, source.shape.dof, source.name) for _ in common.T]
        for index, weights, rest in zip(shares, common.tolist(), own.tolist(), strict=True):
            totals[index] += sum(u * error for u, error in zip(weights, made, strict=True) if u)
            if rest:
                totals[index] += GTC.ureal(0, rest, source.shape.dof, source.name)
    return totals
