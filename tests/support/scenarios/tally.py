"""What a scenario is, and how its results are scored."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    """One result beside its truth."""

    error: float  # the value less the truth
    half_width: float
    held: bool
    good: bool
    doubts: tuple = ()  # the flags or warnings that keep it from being good
    advice: str = ""


class Tally(NamedTuple):
    good: float  # per cent of all results
    held: float  # per cent of the good ones
    width: float  # their median half-width over the ideal one, the 95th percentile of their errors
    doubts: tuple  # the commonest, and those that are nearly as common
    advice: str  # everything that the results advise

    @staticmethod
    def of(cases):
        good = [case for case in cases if case.good]
        doubts = Counter(doubt for case in cases for doubt in case.doubts)
        held = width = np.nan
        if good:
            held = 100 * np.mean([case.held for case in good])
            ideal = np.quantile([abs(case.error) for case in good], 0.95)
            width = np.median([case.half_width for case in good]) / ideal if ideal else np.nan
        advice = " ".join(dict.fromkeys(case.advice for case in cases))
        most = max(doubts.values(), default=0)
        commonest = tuple(doubt for doubt, count in doubts.most_common() if count >= 0.9 * most)
        return Tally(100 * len(good) / len(cases), held, width, commonest, advice)

    @property
    def doubt(self):
        return ", ".join(self.doubts)


class Scenario(NamedTuple):
    """`run(size, rng, key)` gives the cases of one series. `key` is "" or the scenario's own."""

    name: str
    run: Callable
    sizes: tuple  # usually readings a window; the first is the one that the quick test uses
    doubt: str = ""  # the flag that nearly all results should have while `key` is not set
    key: str = ""  # the setting that the daemon names, and that makes them good
    good: float = 95  # the least share of good results, where they should be good
    held: float = 93
    width: float = 2
    runs: int = 10  # series in the benchmark
    quick: int = 2  # series in the quick test

    def tally(self, size, runs, key=""):
        series = (self.run(size, np.random.default_rng([size, run]), key) for run in range(runs))
        return Tally.of([case for cases in series for case in cases])
