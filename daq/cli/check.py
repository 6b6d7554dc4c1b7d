"""`daq check`: validate settings, and show what the results will look like."""

import logging
import math
import sys
import time
from argparse import Namespace
from dataclasses import replace

import numpy as np

from daq.acquisition.probe import probe
from daq.cli import trial
from daq.config.load import load
from daq.config.settings import ChannelSettings, InstrumentSettings, Settings
from daq.errors import RunError, counted
from daq.messages.events import Event
from daq.messages.flags import HARMLESS, Flag, quality
from daq.messages.topics import Topic
from daq.metrology.arrays import Floats
from daq.metrology.coverage import systematic_limit, useful_readings
from daq.metrology.times import SECOND
from daq.pipeline.preview import preview
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.stages.sampling import SamplingSpec
from drivers.errors import LinkError

log = logging.getLogger(__name__)

_BITS_A_READING = 230  # a query and its reply on a serial line


def main(arguments: Namespace) -> None:
    settings = load(arguments.config, live=True if arguments.probe else None)
    print(f"{arguments.config} is valid. {_destination(settings)}")
    for warning in settings.warnings:
        print(f"Warning: {warning}")
    for instrument in settings.instruments.values():
        if (demand := _demand(settings, instrument)) > 1:
            print(f"Warning: {instrument.name} cannot reach this rate; it is {demand:.1f} times too slow.")
    readings, failures = _probe(settings) if arguments.probe else ({}, [])
    doubts = trial.doubts(settings, readings) if readings else {}
    for name, quantity in settings.quantities.items():
        lines = list(doubts.get(name, ()))
        if quantity.node:
            print(f"\n{name}: {quantity.node.summary}")
        else:
            print(f"\n{name}: {_plan(settings, settings.channels[name])}")
            lines[:0] = _budget(settings.station, settings.channels[name], readings.get(name))
        if name in readings and len(readings[name]) < trial.FEWEST:
            lines.append("too few readings came to test the defaults; the daemon tests them as it runs")
        for line in lines:
            print(f"  {line}")
    if failures:
        sys.stdout.flush()
        raise RunError("\n".join(failures))


def _destination(settings: Settings) -> str:
    if settings.replay_only:
        return "It gives no instrument's address, so it serves `daq replay` only."
    mqtt = settings.mqtt
    return f"Results go to {Topic.RESULT.of(mqtt.prefix, settings.station, '<channel>')} on {mqtt}."


def _probe(settings: Settings) -> tuple[dict[str, Floats], list[str]]:
    """Reads every instrument. Gives each channel's usable readings, and a line for each failure."""
    usable, failures = {}, []
    print()
    for name, instrument in settings.instruments.items():
        try:
            identity, probed = probe(settings, name)
        except LinkError as error:
            failures.append(f"{name} ({instrument.resource}) gave no reading: {error}.")
            continue
        print(f"{name}: {identity or 'connected'}")
        load_on_link = 0.0
        for channel, (values, seconds) in probed.items():
            spec = settings.channels[channel].spec
            if spec.interval and not instrument.streams:
                load_on_link += seconds * SECOND / spec.interval
            if len(finite := values[np.isfinite(values)]):
                usable[channel] = finite
                print(f"  {channel} reads {finite[0]:.10g} {spec.unit}, {seconds:.2g} s a reading")
            elif np.isinf(values).any():
                print(f"  {channel} is overloaded")
            else:
                failures.append(f"{name} gave no usable reading of {channel} within its time-out.")
        if load_on_link > 1:
            print(f"  warning: these rates ask {load_on_link:.1f} times what it can give. Lower `rate`.")
    return usable, failures


def _plan(settings: Settings, channel: ChannelSettings) -> str:
    """Says in one line where a channel's readings come from, and how they are averaged."""
    spec = channel.spec
    instrument = settings.instruments.get(spec.instrument or "")
    parts = [f"{instrument.name} ({instrument.driver_name})" if instrument else f"column {channel.column}"]
    if channel.balance:
        parts.append(f"balanced against {channel.balance.divider}")
    if spec.range:
        parts.append(f"{spec.range:g} {spec.unit} range")
    if spec.interval:
        parts.append(f"{SECOND / spec.interval:.6g} Hz")
    if spec.averaging.period:
        parts.append(f"a result every {spec.averaging.period / SECOND:g} s")
    else:
        samples = spec.averaging.samples
        parts.append("a result from every " + ("reading" if samples == 1 else f"{samples} readings"))
    return ", ".join(parts)


def _budget(station: str, channel: ChannelSettings, probed: Floats | None) -> list[str]:
    """Gives the lines that show a channel's budget, at the `probed` readings or else at an example."""
    curve = channel.spec.calibration
    middle = curve.transfer.middle()[0] if curve else None
    spec, value = _example(channel.spec, middle if probed is None else float(probed.mean()))
    if probed is None:  # full scale is only an example, and may lie on a rail
        spec = replace(spec, rails=None)
    result, gain = preview(station, spec, value, time.time_ns(), _log_fault)
    unit = result.unit
    lines = [f"accuracy: {channel.accuracy_source}", f"budget at {value:.10g} {spec.unit}, before noise:"]
    if spec.correction:
        lines[-1] = lines[-1].replace("before noise", "once corrected, before noise and drift")
    if curve:
        lines.insert(1, f"calibration: {curve.description}")
    if result.quantity is None:
        flags = result.flags - HARMLESS
        why = "the curve gives no value" if Flag.UNDEFINED in flags else ", ".join(sorted(flags))
        return [*lines, f"results will be bad: {why} at this reading"]
    message = result.message()
    lines += [
        f"  {line['name']:<32} {line['distribution']:<12} u = {abs(line['u']):.3g} {unit}"
        for line in message["budget"]
    ]
    lines.append(f"  {'combined':<45} u = {message['u']:.3g} {unit}, k = {message['k']:.3f}")
    lines.append(f"result: {message['text']}")
    noise = float(probed.std(ddof=1)) if probed is not None and len(probed) > 2 else channel.expected_noise
    lines.append(_useful_averaging(spec, systematic_limit(result.quantity.terms()), noise and noise * gain))
    if spec.sampling and spec.sampling.bandwidth:
        lines.append(_predicted_sampling(channel.spec, spec.sampling, spec.sampling.bandwidth))
    if spec.needs:
        lines.append(f"the measured {', '.join(spec.needs)} will add to this")
    if flags := result.flags - HARMLESS:
        lines.append(f"results will be {quality(flags)}: {', '.join(sorted(flags))}")
    return lines


def _log_fault(event: Event) -> None:
    log.error("%s", event.text, exc_info=event.cause)


def _useful_averaging(spec: ChannelSpec, theta: float, noise: float | None) -> str:
    if not theta:
        return "averaging is useful for any length: no systematic error is stated"
    if noise is None:
        return (
            f"averaging is useful up to 64·(s/θ)² readings, where θ = {theta:.3g} {spec.result_unit}; "
            "give the scatter s as `noise`, or use --probe"
        )
    readings = max(1, math.ceil(round(useful_readings(noise, theta), 6)))
    seconds = f" ({readings * spec.interval / SECOND:.3g} s)" if spec.interval else ""
    return (
        f"averaging is useful up to {counted(readings, 'reading')}{seconds}, "
        f"for independent noise of {noise:.2g} {spec.result_unit} against θ = {theta:.3g} {spec.result_unit}"
    )


def _predicted_sampling(spec: ChannelSpec, sampling: SamplingSpec, bandwidth: float) -> str:
    if not (amplitude := sampling.amplitude):
        return "sampling: give `amplitude` or a fixed `range` for a prediction"
    needed = bandwidth / sampling.reconstruction.frequency_for(sampling.max_error / amplitude)
    text = (
        f"sampling: {amplitude:g} {spec.result_unit} at {bandwidth:g} Hz needs {needed:.3g} readings a second"
    )
    if not spec.interval:
        return text
    frequency = bandwidth * spec.interval / SECOND
    error = amplitude * float(sampling.reconstruction.gains(np.array([frequency]))[0])
    text += f"; at this rate the error is {error:.3g} {spec.result_unit}"
    if frequency > 0.5:
        return f"{text}. Warning: undersampled, and results will be aliased"
    return f"{text}. Warning: undersampled" if error > sampling.max_error else text


def _demand(settings: Settings, instrument: InstrumentSettings) -> float:
    """Gives the share of an instrument's time that its channels ask for, as far as the settings tell."""
    demand = 0.0
    for channel in settings.channels_of(instrument.name):
        spec, switching = channel.spec, channel.switching
        if not (spec.interval and channel.input) or instrument.streams:
            continue
        function = instrument.driver.function(instrument.keys, channel.input.keys)
        seconds = function.seconds if function else 0.0
        resource = instrument.resource or ""
        if resource and instrument.driver.serial_port(resource) and not resource.upper().startswith("PRLGX"):
            seconds += _BITS_A_READING / getattr(instrument.keys, "baud", math.inf)
        if channel.balance:
            seconds = 2 * (seconds + channel.balance.settle)
        if spec.sampling and spec.sampling.off_grid:
            seconds *= 1 + 1 / spec.sampling.off_grid
        if switching and spec.correction and spec.correction.is_paired:
            positions = 2 if spec.correction.reversal else len(switching.positions)
            seconds = seconds * positions + switching.settle / SECOND * (positions - 1)
        demand += seconds * SECOND / spec.interval
    return demand


def _example(spec: ChannelSpec, reading: float | None) -> tuple[ChannelSpec, float]:
    """Gives the channel on a fixed range, and the reading at which to show its budget.

    With no `reading`, that is a balance's reference, or else full scale.
    """
    if spec.balance and reading is None:
        reading = spec.balance.reference
    if spec.range is None:
        size = 1.0 if reading is None else abs(reading)
        if spec.balance:  # its detector reads no more than a step of the divider
            size = spec.balance.step
        spec = replace(spec, range=trial.autorange(spec, size) or 1.0)
    return spec, (spec.range or 1.0) if reading is None else reading
