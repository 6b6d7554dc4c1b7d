"""How far a limit of error cancels between readings at different values and times.

A datasheet bounds the error at each value and age, and says nothing of its shape. So the error, as a
share of its limit, is taken to be any curve between −1 and 1 that changes no faster than its places allow.
A sum of such errors is given at its worst over all those curves.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats

YEAR = 365 * 86400  # seconds
FAR = 2.0  # from one limit to the other: no two errors differ by more
# By default the error may change by its limit in half a year, and so by 7 % of it in a day.
USUAL_CHANGE, USUAL_TIME = 1.0, YEAR / 2
_NO_SPREAD = 1e-3  # of the span: less changes no distance noticeably, and is kept out of messages


class Place(NamedTuple):
    """Where an error applies, and how fast it can change from there. Values are in the readings' unit."""

    family: str  # errors of one family lie on one curve
    time: float  # in seconds since 1970
    value: float = 0.0
    span: float = math.inf  # the change of value over which the error can go from one limit to the other
    spread: float = 0.0  # the standard deviation of the readings about `value`
    change: float = USUAL_CHANGE  # the share of its limit by which the error can change in the time `per`
    per: float = USUAL_TIME

    def around(self, value: float, spread: float) -> "Place":
        """Return the place on the same curve for readings with this mean and spread."""
        return self._replace(value=value, spread=notable(spread, self.span))


class Member(NamedTuple):
    """One error's signed contribution to a sum."""

    id: str
    place: Place
    u: float


def notable(spread: float, span: float) -> float:
    """Return `spread` to three digits, or 0 if it is too small beside `span` to matter."""
    return short(spread) if spread > _NO_SPREAD * span else 0.0


def short(number: float) -> float:
    """Round a number to three digits, which is all that a scale needs."""
    return float(f"{number:.3g}")


def centre_of(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted mean and standard deviation.

    The weights must have one sign, and must not all be zero.
    """
    shares = weights / weights.sum()
    mean = float(shares @ values)
    return mean, math.sqrt(float(shares @ (values - mean) ** 2))


def at_worst(members: Sequence[Member]) -> tuple[float, float]:
    """Return the worst sum of one family's contributions, and the factor that the lighter sign has in it.

    What the heavier sign has over the lighter stays whole. The rest cancels, except for what the error can
    change on the way from one side to the other. The sum has the heavier side's sign.
    """
    above, below = [each for each in members if each.u > 0], [each for each in members if each.u < 0]
    positive, negative = sum(each.u for each in above), -sum(each.u for each in below)
    if not (above and below and math.isfinite(positive + negative)):
        return sum(each.u for each in members), 1.0
    apart = _distance(above[0], below[0]) if len(above) == len(below) == 1 else _mean_distance(above, below)
    size = abs(positive - negative) + min(positive, negative) * apart
    return (size if positive >= negative else -size), 1 - apart


def _distance(one: Member, other: Member) -> float:
    """Return by how many limits two errors can differ.

    With time the distance grows as a random walk, and later as a drift.
    """
    a, b = one.place, other.place
    span, seconds = max(a.span, b.span), abs(a.time - b.time)
    if span == math.inf and one.id != other.id:  # only its name tells on which side of zero it is
        return FAR
    in_time = max(each.change * max(seconds / each.per, math.sqrt(seconds / each.per)) for each in (a, b))
    return min(FAR, in_time + FAR * math.hypot(a.value - b.value, a.spread - b.spread) / span)


def _mean_distance(above: list[Member], below: list[Member]) -> float:
    """Return the mean distance between the positive and the negative contributions.

    Any pairing of the two sides gives a bound, so the better of two simple ones is taken.
    """
    by_value = _paired(*(sorted(side, key=_value_first) for side in (above, below)))
    if len(above) == 1 or len(below) == 1:  # there is no other pairing
        return by_value
    return min(by_value, _paired(*(sorted(side, key=_time_first) for side in (above, below))))


def _value_first(member: Member) -> tuple[float, float]:
    return member.place.value, member.place.time


def _time_first(member: Member) -> tuple[float, float]:
    return member.place.time, member.place.value


def _paired(above: list[Member], below: list[Member]) -> float:
    """Return the mean distance when each side's contributions are laid end to end, at one total length."""
    upper, lower = _ends(above), _ends(below)
    total = done = 0.0
    i = j = 0
    while i < len(above) and j < len(below):
        end = min(upper[i], lower[j])
        total += (end - done) * _distance(above[i], below[j])
        done, i, j = end, i + (upper[i] == end), j + (lower[j] == end)
    return total


def _ends(side: list[Member]) -> list[float]:
    sums = np.cumsum([each.u for each in side])
    ends: list[float] = (sums / sums[-1]).tolist()
    return ends


def merged(members: Sequence[Member], most: int) -> list[Member]:
    """Merge members into at most `most` with the same sum, each for a stretch of time.

    All must have one sign.
    """
    ordered = sorted((each for each in members if each.u), key=_time_first)
    size = max(1, math.ceil(len(ordered) / most))
    return [_as_one(ordered[at : at + size]) for at in range(0, len(ordered), size)]


def _as_one(members: list[Member]) -> Member:
    weights = np.array([each.u for each in members])
    times, values, spreads = np.array([(p.time, p.value, p.spread) for _, p, _ in members]).T
    value, between = centre_of(values, weights)
    spread = math.hypot(between, math.sqrt(float(weights @ spreads**2 / weights.sum())))
    name, place, _ = max(members, key=lambda each: abs(each.u))
    time = round(centre_of(times, weights)[0], 3)
    return Member(name, place._replace(time=time).around(value, spread), float(weights.sum()))
