"""A variance that is pooled over recent readings (GUM 4.2.4), and given up as soon as it stops applying.

Two cumulative sums (Page, 1954) weigh the evidence that the noise has become louder or quieter. A
little evidence of a rise is enough to stop using the pool for the moment. More starts a new pool.
"""

import math
from collections import deque
from typing import NamedTuple

# The size of the pool. More would narrow an interval by under 1 %, and would follow a slight change later.
_POOLED_DOF = 120
# Below this the pool judges nothing, because its own variance is too rough to show a change.
_FEWEST_DOF = 6
# The changes of variance that the two sums look for. Nearer to 1, each sample would say less, and a large
# change would be noticed later. Further from 1, a moderate change would be missed.
_LOUDER = 6.0
_QUIETER = 1 / 6
# The evidence, as the logarithm of a likelihood ratio, at which the pool is set aside and at which it is
# replaced. A false warning only widens a few intervals, so the first is low. A false change loses the pool.
_WARNED = 1.5
_CONVINCED = 9.0
# The most evidence from one sample. It is well below `_CONVINCED`, so that a single spike convinces nobody.
_MOST_AT_ONCE = 3.0
# A sample is loud at this many times the pooled variance. With less, ordinary samples would keep a suspicion
# alive. With more, a real rise would seem to be over.
_LOUD = 2.5
# A brief rise is over after so many dof of samples in a row that are not loud. With more, one spike would
# widen many intervals. With less, one quiet sample would end a real rise.
_CALM_DOF = 1.5
# A rise that has lasted is more likely to be real, so it takes a longer calm to end it.
_CALM_DOF_IF_LASTING = 2 * _CALM_DOF
# At this many times the pooled variance, or 25 standard deviations, a sample is a step or a spike, unless it
# goes on. A much lower bound would overlook the start of a real rise, and a much higher one would widen
# intervals for steps.
EVENT = 625.0


class Sample(NamedTuple):
    """An estimate of a variance, with its degrees of freedom."""

    variance: float
    dof: float


class RecentVariance:
    """Pools the latest estimates of a variance, and starts a new pool when the noise changes."""

    def __init__(self, event_length: int = 1) -> None:
        """`event_length` is the number of successive samples that one step or spike disturbs."""
        self._event_length = event_length
        self._pool: deque[Sample] = deque()
        self._squares = self._dof = 0.0
        self._rising: list[Sample] = []  # they join the pool when the suspicion is settled
        self._events: list[Sample] = []  # the latest, if they are far too loud for a rise of the noise
        self._falling = 0  # the number of the pool's latest samples that speak for a fall
        self._rise = self._fall = self._calm = 0.0
        self.changes = 0  # how often a new pool was started

    @property
    def pooled(self) -> Sample:
        return Sample(self._squares / self._dof if self._dof else 0.0, self._dof)

    @property
    def risen(self) -> Sample | None:
        """The variance since the noise seems to have risen, or None while the pool applies."""
        if self._rise < _WARNED:
            return None
        since = _pooled(self._rising)
        return since if since.variance > self.pooled.variance else None

    @property
    def lasts(self) -> bool:
        """Whether the rise has gone on for longer than one step or spike would."""
        loud = _LOUD * self.pooled.variance
        return sum(sample.variance > loud for sample in self._rising) > self._event_length

    def add(self, variance: float, dof: float) -> None:
        """Take one more estimate. One that is far too loud is dropped, unless more like it follow."""
        sample, usual = Sample(variance, dof), self.pooled.variance
        if self._dof < _FEWEST_DOF or not usual:
            self._keep([sample])
            return
        self._events.append(sample)
        is_event = variance > EVENT * usual and variance > EVENT * _pooled(self._rising).variance / _LOUDER
        if is_event and len(self._events) <= self._event_length:
            return
        for each in self._events if is_event else [sample]:
            self._weigh(each)
        self._events = []

    def _weigh(self, sample: Sample) -> None:
        """Add a sample's evidence to the two sums, and act on what they then say."""
        ratio = sample.variance / self.pooled.variance
        self._rising.append(sample)
        self._rise += _evidence(ratio, sample.dof, _LOUDER)
        self._calm = 0.0 if ratio > _LOUD else self._calm + sample.dof
        if self._rise > _CONVINCED and self.lasts:
            self._begin_with(self._rising)
        elif self._rise <= 0 or self._calm >= (_CALM_DOF_IF_LASTING if self.lasts else _CALM_DOF):
            settled, self._rising, self._rise = self._rising, [], 0.0
            self._keep(settled)
            self._fall = max(self._fall + _evidence(ratio, sample.dof, _QUIETER), 0.0)
            self._falling = self._falling + len(settled) if self._fall else 0
            if self._fall > _CONVINCED:
                self._begin_with(list(self._pool)[-self._falling :])

    def _begin_with(self, samples: list[Sample]) -> None:
        self._pool, self._rising, self._falling = deque(), [], 0
        self._squares = self._dof = self._rise = self._fall = 0.0
        self._keep(samples)
        self.changes += 1

    def _keep(self, samples: list[Sample]) -> None:
        for sample in samples:
            self._pool.append(sample)
            self._squares += sample.variance * sample.dof
            self._dof += sample.dof
        while self._pool and self._dof - self._pool[0].dof >= _POOLED_DOF:
            oldest = self._pool.popleft()
            self._dof -= oldest.dof
            self._squares -= oldest.variance * oldest.dof
            if oldest.variance * oldest.dof > self._squares:  # what is left would be mostly rounding
                self._squares = math.fsum(each.variance * each.dof for each in self._pool)


def _evidence(ratio: float, dof: float, change: float) -> float:
    """Return the log of how much likelier a sample is after that `change` of variance than before it.

    The sample has `ratio` times the usual variance.
    """
    return max(min(0.5 * dof * (ratio * (1 - 1 / change) - math.log(change)), _MOST_AT_ONCE), -_MOST_AT_ONCE)


def _pooled(samples: list[Sample]) -> Sample:
    dof = sum(sample.dof for sample in samples)
    return Sample(sum(sample.variance * sample.dof for sample in samples) / dof if dof else 0.0, dof)
