"""A converter with 0.5 % gain error, an offset and drift, switched between 4.5 V, a short and 8 V."""

import numpy as np

from daq.metrology.block import Block, Phase
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import Averaging, ChannelSpec, CorrectionSpec
from daq.pipeline.station import Pipeline

from support.coverage import Score, column

TRUTH, REFERENCE, NOISE = 4.5, 8.0, 1e-3
INPUTS = {"signal": TRUTH, "zero": 0.0, "span": REFERENCE, "reversed": -TRUTH, "settle": 99.0}
# Each gives the offset and the relative gain that are added at every reading.
DRIFTS = {
    "none": lambda rng, n: (np.zeros(n), np.zeros(n)),
    "slight linear": lambda rng, n: (2e-6 * np.arange(n), np.zeros(n)),
    "strong linear": lambda rng, n: (-1e-5 * np.arange(n), 2e-7 * np.arange(n)),
    "slight random walk": lambda rng, n: (np.cumsum(rng.normal(0, 3e-5, n)), np.zeros(n)),
    "strong random walk": lambda rng, n: (
        np.cumsum(rng.normal(0, 2e-4, n)),
        np.cumsum(rng.normal(0, 3e-5, n)),
    ),
}


def cycle(signal, samples=20):
    return ["settle", *["zero"] * samples, "settle", *["span"] * samples, "settle", *["signal"] * signal]


def readings(phases, drift="none", noise=NOISE, seed=0):
    rng = np.random.default_rng(seed)
    offset, gain = DRIFTS[drift](rng, len(phases))
    inputs = np.array([INPUTS[phase] for phase in phases])
    return inputs * (1.005 + gain) + 0.02 + offset + rng.normal(0, noise, len(phases))


def corrected(drift, n, windows_a_cycle, runs, cycles=60):
    """The results after the tenth correction, from `runs` seeded series."""
    correction = CorrectionSpec(Uncertain(REFERENCE), None, max_offset=0.5, max_gain_error=0.05)
    spec = ChannelSpec("v", "V", None, interval=SECOND, averaging=Averaging(n), correction=correction)
    phases, results = cycle(n * windows_a_cycle) * cycles, []
    for run in range(runs):
        block = Block.of(np.arange(len(phases)) * SECOND, readings(phases, drift, seed=run))
        block = block._replace(phases=np.array([Phase[phase.upper()] for phase in phases]))
        made = [result.message() for result in Pipeline("test", [spec], "replay").push("v", block)]
        results += made[10 * windows_a_cycle :]
    return results


def score(results):
    return Score.of(column(results, "value") - TRUTH, column(results, "expanded"))
