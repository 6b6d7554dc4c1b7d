"""From a window of readings to a finished message, beside GTC: cd tests && python -m benchmarks.windows

Both sides get the same white readings and the same four systematic sources, and give the same fields as JSON.
Times are processor time, the best of several interleaved rounds, so other work on the machine counts little.
"""

import json
import math
import time
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from GTC import reporting, type_a, type_b, ureal

from daq.metrology.accuracy import Accuracy, Amount
from daq.metrology.block import Block
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.times import SECOND
from daq.pipeline.spec import AccuracySpec, Averaging, ChannelSpec, ErrorSpec, RangeAccuracy
from daq.pipeline.station import Pipeline

TARGETS = {1000: 4, 100_000: 20}  # times as fast as GTC
START = 1_800_000_000 * SECOND
LEVEL, NOISE, RANGE = 5.0, 1e-4, 10.0
OF_READING, OF_RANGE, THERMAL, LEAD, LEAD_U, LOADING = 35e-6, 5e-6, 20e-6, 12e-6, 10e-6, 10e-6
RECTANGULAR = Shape(Distribution.RECTANGULAR)


class Cost(NamedTuple):
    """Seconds a window."""

    ours: float
    gtc: float

    @property
    def ratio(self):
        return self.gtc / self.ours


def channel(name, interval, averaging):
    return ChannelSpec(
        name,
        "V",
        AccuracySpec({None: RangeAccuracy({365: Accuracy(OF_READING, OF_RANGE)})}),
        interval=interval,
        range=RANGE,
        errors=(
            ErrorSpec("thermal_emf", u=Amount(THERMAL / math.sqrt(3)), shape=RECTANGULAR),
            ErrorSpec("lead_drop", bias=Amount(LEAD), u=Amount(LEAD_U)),
            ErrorSpec("loading", u=Amount(relative=LOADING / math.sqrt(3)), shape=RECTANGULAR),
        ),
        averaging=averaging,
    )


def with_gtc(readings, seq):
    """The message as a script would make it. `readings` is a list: GTC is slower on an array."""
    mean = type_a.estimate(readings, label="noise")
    sources = [
        ureal(0, type_b.uniform(OF_READING * abs(mean.x) + OF_RANGE * RANGE), label="accuracy"),
        ureal(0, type_b.uniform(THERMAL), label="thermal_emf"),
        ureal(-LEAD, LEAD_U, label="lead_drop"),
        ureal(0, type_b.uniform(LOADING * abs(mean.x)), label="loading"),
    ]
    result = sum(sources, mean)
    value, u, dof = result.x, result.u, result.df
    k = float(reporting.k_factor(dof))
    places = max(0, 1 - math.floor(math.log10(k * u)))
    start, end = (datetime.fromtimestamp(START // SECOND + seq + each, UTC).isoformat() for each in (0, 1))
    message = {
        "station": "bench",
        "channel": "v",
        "seq": seq,
        "start": start,
        "time": end,
        "unit": "V",
        "value": value,
        "u": u,
        "expanded": k * u,
        "k": k,
        "p": 0.95,
        "dof": dof if math.isfinite(dof) else None,
        "low": value - k * u,
        "high": value + k * u,
        "text": f"{value:.{places}f} ± {k * u:.{places}f} V (p = 0.95)",
        "n": len(readings),
        "budget": [{"name": line.label, "u": line.u} for line in reporting.budget(result, trim=0)],
    }
    return json.dumps(message).encode()


def blocks(n, windows, first=0):
    """Seeded windows of a second each, one to a block."""
    readings = LEVEL + NOISE * np.random.default_rng([n, first]).standard_normal((windows, n))
    times = START + np.arange(n) * (SECOND // n)
    return [Block.of(times + (first + at) * SECOND, row) for at, row in enumerate(readings)]


def timed(work):
    began = time.process_time()
    made = work()
    return time.process_time() - began, made


def window_cost(n, rounds=25):
    """With the channel's history full. A round is whole cycles of its relearning, so that is paid for too."""
    pipeline = Pipeline("bench", [channel("v", SECOND // n, Averaging(samples=n))], "bench")
    windows = 8 if n > 10_000 else 80

    def ours(given):
        return [result.encode() for block in given for result in pipeline.push("v", block)]

    def theirs(lists):
        return [with_gtc(readings, seq) for seq, readings in enumerate(lists)]

    warm_up, costs = 1440 if n < 10 else 320, []
    for first in range(0, warm_up, windows):
        ours(blocks(n, windows, first))
    for first in range(warm_up, warm_up + rounds * windows, windows):
        given = blocks(n, windows, first)
        lists = [block.values.tolist() for block in given[: windows // 4] if n > 1]  # GTC needs two readings
        mine, made = timed(lambda given=given: ours(given))
        gtc, expected = timed(lambda lists=lists: theirs(lists))
        for one, other in zip(map(json.loads, made), map(json.loads, expected), strict=False):
            assert abs(one["value"] - other["value"]) < 1e-9
            assert math.isclose(one["u"], other["u"], rel_tol=0.2)
        costs.append(Cost(mine / len(made), gtc / len(expected) if expected else math.nan))
    return Cost(*map(min, zip(*costs, strict=True)))


def station_load(rate, channels=20, passes=20, rounds=5, warm_up=300):
    """The share of a core that 1000 channels take, each read `rate` times a second for a result a second."""
    names, averaging = [f"v{at}" for at in range(channels)], Averaging(period=SECOND if rate > 1 else None)
    pipeline = Pipeline("bench", [channel(name, SECOND // rate, averaging) for name in names], "bench")

    def run(seconds, passes):
        steps = []
        for block in seconds:
            due = (block.times - block.times[0]) * passes // SECOND
            for at in range(passes):
                steps.append((block.take(due == at), int(block.times[0]) + (at + 1) * SECOND // passes))
        return timed(lambda: [one_pass(*step) for step in steps])[0]

    def one_pass(block, horizon):
        for name in names:
            results = list(pipeline.push(name, block)) if block.size else []
            results += pipeline.advance(name, horizon)
            for result in results:
                result.encode()

    run(blocks(rate, warm_up), 1)
    seconds = 16 if rate > 1 else 80  # whole cycles of relearning
    best = min(run(blocks(rate, seconds, warm_up + at * seconds), passes) for at in range(rounds))
    return best / seconds * 1000 / channels


def main():
    print("| n | metrodaq, µs | GTC, µs | times as fast | target |\n|---|---|---|---|---|")
    for n in (1, 10, 100, 1000, 100_000):
        cost = window_cost(n)
        beside = f"{cost.gtc * 1e6:.0f} | {cost.ratio:.1f}" if n > 1 else " | "
        print(f"| {n} | {cost.ours * 1e6:.0f} | {beside} | {TARGETS.get(n, '')} |")
    for rate in (1, 10, 100):
        print(f"1000 channels read at {rate} Hz, a result a second each: {station_load(rate):.2f} of a core")


if __name__ == "__main__":
    main()
