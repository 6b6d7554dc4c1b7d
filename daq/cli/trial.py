"""Trying the settings' defaults on the readings that `daq check --probe` has taken."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from daq.config.quantities import possible_with
from daq.config.settings import Settings
from daq.messages.result import Result
from daq.metrology.arrays import Floats
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.station import Pipeline

FEWEST = 18  # readings: six windows of three
_WINDOWS = 6  # at least, since pulses must be seen to recur
_SHARE = 0.3  # of the results must have a doubt for it to be told
_SPAN = 60 * SECOND  # over which each channel's readings are spread, so that a formula's windows line up
_TURNS = 60
_OVERRANGE = 1.2


def doubts(settings: Settings, readings: Mapping[str, Floats]) -> dict[str, list[str]]:
    """Runs the readings through the pipeline, and gives each quantity's warnings, with their advice."""
    possible = possible_with(settings.quantities.values(), readings)
    specs = {each.name: settings.channels[each.name].spec for each in possible if not each.node}
    nodes = [each.node for each in possible if each.node]
    windows = {name: _windows(spec, len(readings[name])) for name, spec in specs.items()}
    together = {name for spec in nodes for name in spec.timed_by}
    windows |= dict.fromkeys(together, min((windows[name] for name in together), default=0))
    tried = [
        _shortened(_on_one_range(spec, readings[name]), len(readings[name]), windows[name])
        for name, spec in specs.items()
    ]
    pipeline, start = Pipeline(settings.station, tried, "", None, nodes), time.time_ns() // _SPAN * _SPAN
    results: list[Result] = []
    for turn in range(_TURNS):  # in turns, or a formula would find its second input late
        for spec in tried:
            values = readings[spec.name]
            period = spec.averaging.period or 1
            places = np.arange(len(values) * turn // _TURNS, len(values) * (turn + 1) // _TURNS)
            times = start // period * period + places * _SPAN // len(values)
            results += pipeline.push(spec.name, Block.of(times, values[places]))
    results += pipeline.finish()
    totals = Counter(result.channel for result in results)
    advised = Counter(
        (result.channel, flag, text)
        for result in results
        for flag, text in result.advice.items()
        if flag in result.flags and not any(text[:80] in warning for warning in settings.warnings)
    )
    lines: dict[str, list[str]] = {}
    for (name, flag, text), count in advised.items():
        if count >= _SHARE * totals[name]:
            lines.setdefault(name, []).append(f"Warning: these readings would be suspect ({flag}). {text}")
    return lines


def _windows(spec: ChannelSpec, readings: int) -> int:
    """Gives how many windows the readings fill. Where those are too few, the windows are made shorter."""
    how = spec.averaging
    size = how.period // (spec.interval or 1) if how.period else how.samples
    return max(readings // max(size, 1), min(_WINDOWS, readings // 3), 1)


def _on_one_range(spec: ChannelSpec, readings: Floats) -> ChannelSpec:
    """Gives the channel on the range that a meter would choose for all the readings, if it has none."""
    if spec.range or not spec.accuracy:
        return spec
    size = spec.balance.step if spec.balance else float(np.abs(readings).max())
    return replace(spec, range=autorange(spec, size) or size or 1.0)


def autorange(spec: ChannelSpec, size: float) -> float | None:
    """Gives the lowest of the datasheet's ranges that takes a reading of that `size`, or else the highest.

    It gives None if the datasheet names no ranges.
    """
    ranges = [span for span in (spec.accuracy.ranges if spec.accuracy else ()) if span]
    return next((span for span in ranges if size <= _OVERRANGE * span), max(ranges, default=None))


def _shortened(spec: ChannelSpec, readings: int, windows: int) -> ChannelSpec:
    """Gives the channel with its readings and windows fitted into the trial's span of time.

    The probe's pace is not the channel's, so nothing that depends on the pace is tried.
    """
    how = spec.averaging
    how = how if how.is_single else replace(how, period=_SPAN // windows, auto=False)
    return replace(spec, interval=_SPAN // readings, averaging=how, sampling=None)
