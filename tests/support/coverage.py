"""Measuring how often the pipeline's intervals hold the truth."""

from typing import NamedTuple

import numpy as np

from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.spec import Averaging, ChannelSpec
from daq.pipeline.station import Pipeline

WARM_UP = 20  # windows


def messages(windows, **averaging):
    """The published results for rows of readings, on a channel with no systematic error."""
    count, n = windows.shape
    spec = ChannelSpec("x", "1", None, interval=SECOND, averaging=Averaging(samples=n, **averaging))
    block = Block.of(np.arange(count * n) * SECOND, windows.ravel())
    return [result.message() for result in Pipeline("test", [spec], "replay").push("x", block)]


def column(results, key):
    return np.array([result[key] for result in results])


def flagged(results, flag):
    return np.array([flag in result["flags"] for result in results])


class Score(NamedTuple):
    coverage: float  # per cent
    width: float  # the median half-width over the ideal one

    @staticmethod
    def of(errors, half_widths):
        errors = np.abs(errors)
        return Score(100 * np.mean(errors <= half_widths), np.median(half_widths) / np.quantile(errors, 0.95))

    @staticmethod
    def of_neighbours(values, half_widths):
        """With no true value: successive results should differ by less than √(U₁² + U₂²)."""
        return Score.of(np.diff(values), np.hypot(half_widths[1:], half_widths[:-1]))


class Trial(NamedTuple):
    """Results after the warm-up, with their readings and true values."""

    results: list
    windows: np.ndarray
    truths: np.ndarray

    @property
    def errors(self):
        return column(self.results, "value") - self.truths

    @property
    def score(self):
        return Score.of(self.errors, column(self.results, "expanded"))

    @property
    def held_or_flagged(self):
        held = np.abs(self.errors) <= column(self.results, "expanded")
        return 100 * np.mean(held | flagged(self.results, "noise_unresolved"))


def trial(noise, n, windows, runs, under=None, **averaging):
    """`runs` seeded series of `windows` windows each, after the warm-up. `under` makes the true signal."""
    results, kept, truths = [], [], []
    for run in range(runs):
        rng, size = np.random.default_rng([n, run]), (WARM_UP + windows) * n
        signal = (under(rng, size) if under else np.zeros(size)).reshape(-1, n)
        readings = signal + noise(rng, size).reshape(-1, n)
        results += messages(readings, **averaging)[WARM_UP:]
        kept.append(readings[WARM_UP:])
        truths.append(signal[WARM_UP:].mean(axis=1))
    return Trial(results, np.concatenate(kept), np.concatenate(truths))
