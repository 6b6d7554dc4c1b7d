"""Taking calibration points: a source is stepped there and back, and a channel is read at each value.

Messages name the flags of `daq calibrate` that fill a `Plan`. A point's `u` rests on too few readings to
serve as a weight.
"""

import itertools
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.acquisition.probe import next_readings
from daq.acquisition.sweep import Sweep
from daq.config.load import load
from daq.config.settings import ChannelSettings, Settings
from daq.errors import InputError, RunError, suggest
from daq.metrology.statistics.hysteresis import SweepPoint, Visit
from drivers import scpi
from drivers.base import AnyDriver, Input, PolledDriver, StreamingDriver
from drivers.errors import LinkError
from drivers.settable import Settable

_IN_FLIGHT = 2  # blocks of a stream that may have been taken before the wait was over
_MOST_READINGS = 1_000_000


@dataclass(frozen=True)
class Plan:
    """Which source to step through which values, and how to read the channel at each."""

    source: str
    channel: str
    values: tuple[float, ...]
    command: str | None = None
    read_back: str | None = None
    settle: float = 1.0  # seconds
    readings: int = 5


def parse_values(text: str) -> tuple[float, ...]:
    """Read the text of `--values`, a list of numbers with commas between them."""
    try:
        return tuple(float(each) for each in text.split(","))
    except ValueError:
        raise InputError(f"--values: {text!r} is not a list of numbers. Write it like 0,2.5,5.") from None


def take_points(path: Path, plan: Plan, report: Callable[[float, Visit], None] = lambda *_: None) -> Sweep:
    """Step the source there and back, and return the points.

    `path` is a settings file, and `report` is called after each visit. A bad plan raises `InputError`, and
    a failure on the way raises `RunError`.
    """
    settings = load(path)
    _check(plan)
    channel, source = _channel(settings, plan), _Source(settings, plan)
    instrument = channel.spec.instrument or ""
    meter = source.driver if instrument == plan.source else settings.driver_for(instrument)
    index = [each.name for each in settings.channels_of(instrument)].index(channel.name)
    visits = []
    with ExitStack() as stack:
        stack.enter_context(_on_signal(signal.SIGTERM, signal.default_int_handler))
        with _blaming(plan.source):
            stack.enter_context(closing(source.driver)).open()
        stack.enter_context(source.returning())
        if meter is not source.driver:
            with _blaming(instrument):
                stack.enter_context(closing(meter)).open()
        for value in plan.values + plan.values[::-1]:
            with _blaming(plan.source):
                source.set(value)
            with _blaming(instrument):
                readings = _read(meter, index, plan)
            with _blaming(plan.source):
                realised = source.realised(value)
            visits.append(_visit(channel, value, realised, readings))
            report(value, visits[-1])
    there, back = visits[: len(plan.values)], visits[len(plan.values) :][::-1]
    up, down = (there, back) if plan.values[0] < plan.values[1] else (back, there)
    return Sweep(tuple(map(SweepPoint, plan.values, up, down)), source.unit, channel.spec.unit)


def _check(plan: Plan) -> None:
    rising = {after > before for before, after in itertools.pairwise(plan.values)}
    if len(plan.values) < 3 or not all(map(math.isfinite, plan.values)):
        raise InputError("--values: a curve needs at least three finite values. Write them like 0,2.5,5.")
    if len(rising) > 1 or len(set(plan.values)) < len(plan.values):
        raise InputError("--values: they must rise or fall throughout. Give one way; the way back is added.")
    if not 0 <= plan.settle <= 86400:
        raise InputError(f"--settle: {plan.settle:g} is out of range. Give seconds, from 0 to a day.")
    if not 2 <= plan.readings <= _MOST_READINGS:
        raise InputError(f"--readings: {plan.readings} is out of range. Use 2 to {_MOST_READINGS}.")


def _channel(settings: Settings, plan: Plan) -> ChannelSettings:
    if (channel := settings.channels.get(plan.channel)) is None:
        remedy = suggest(plan.channel, settings.channels)
        raise InputError(f"--channel: there is no channel named {plan.channel!r}. {remedy}")
    influences = [error.influence.condition for error in channel.spec.errors if error.influence]
    if channel.spec.correction or any(isinstance(each, str) for each in influences):
        raise InputError(
            f"--channel: {channel.name} has a correction or a measured influence, which only the daemon "
            "applies. Note its results at each value, and calibrate from that file."
        )
    if channel.balance and plan.source in (channel.balance.divider, channel.spec.instrument):
        raise InputError(f"--source: {plan.source} is part of the balance of {channel.name}. Use another.")
    return channel


class _Source:
    """The instrument that is stepped. Constructing it checks the plan, and opens nothing."""

    def __init__(self, settings: Settings, plan: Plan) -> None:
        self._plan = plan
        if (instrument := settings.instruments.get(plan.source)) is None:
            remedy = suggest(plan.source, settings.instruments)
            raise InputError(f"--source: there is no instrument named {plan.source!r}. {remedy}")
        self.driver = driver = settings.driver_for(plan.source)
        self.unit: str | None = None
        if isinstance(driver, Settable):
            if plan.command or plan.read_back:
                raise InputError("--set and --read-back are for an scpi source only. Remove them.")
            try:
                for value in plan.values:
                    driver.scale(driver.keys).count(value)
            except ValueError as error:
                raise InputError(f"--values: {error}") from None
            function = driver.function(driver.keys, driver.channel_keys())
            self.unit = function.unit if function else None
        elif isinstance(driver, scpi.ScpiDriver):
            self.driver = _scpi_source(driver, plan)
        else:
            raise InputError(
                f"--source: the {instrument.driver_name} driver cannot be set. "
                "Name a settable potentiometer, or an scpi instrument."
            )

    def set(self, value: float) -> None:
        if isinstance(self.driver, Settable):
            self.driver.set(value)
        else:
            assert isinstance(self.driver, scpi.ScpiDriver)
            self.driver.switch((self._plan.command or "").replace("{}", f"{value:.15g}"), closed=True)
            self.driver.confirm()  # its answer shows that the command has arrived

    def realised(self, value: float) -> float:
        """Return the value that the source really gives, or `value` if it cannot say.

        This is asked after the readings, so that a source which lost its setting meanwhile is noticed.
        """
        driver = self.driver
        if isinstance(driver, Settable):
            return driver.realised()
        assert isinstance(driver, scpi.ScpiDriver)
        if self._plan.read_back and not math.isfinite(value := driver.read(len(driver.inputs) - 1).value):
            raise LinkError(f"{self._plan.read_back} gave no usable value")
        driver.confirm()
        return value

    @contextmanager
    def returning(self) -> Iterator[None]:
        """Set the source back to the first value if the sweep is cut short, even through a second Ctrl-C.

        A whole sweep ends there by itself.
        """
        first = self._plan.values[0]
        try:
            yield
        except BaseException as cause:
            with _on_signal(signal.SIGINT, signal.SIG_IGN), _on_signal(signal.SIGTERM, signal.SIG_IGN):
                try:
                    self._return_to(first)
                except LinkError as error:
                    raise RunError(
                        f"{str(cause) or 'Interrupted.'}\n{self._plan.source} could not be set back to "
                        f"{first:.12g}: {error}. Check its output by hand."
                    ) from None
            raise

    def _return_to(self, value: float) -> None:
        try:
            self.set(value)
        except LinkError:  # a dialogue that was cut short is out of step
            self.driver.close()
            self.driver.open()
            self.set(value)


def _scpi_source(driver: scpi.ScpiDriver, plan: Plan) -> scpi.ScpiDriver:
    """Make a driver for the same instrument, with the read-back as its last input and no relays to open."""
    command = plan.command or ""
    if "{}" not in command or not any(map(str.isalpha, command)):
        raise InputError('--set: an scpi source needs a command with {} for the value, as in "SOUR:VOLT {}".')
    try:
        driver.check_position(command)
    except ValueError as error:
        raise InputError(f"--set: {error}") from None
    inputs = list(driver.inputs)
    if query := plan.read_back:
        if not (query.isascii() and query.isprintable() and "?" in query):
            raise InputError(f'--read-back: {query!r} is not a query. Write it like "SOUR:VOLT?".')
        inputs.append(Input(scpi.ChannelKeys(query=query)))
    keys = driver.keys.model_copy(update={"open_all": ()})
    return scpi.ScpiDriver(driver.resource, keys, inputs, driver.timeout)


def _read(meter: AnyDriver, index: int, plan: Plan) -> list[float]:
    """Wait for the input to settle, and then take the plan's readings. A few may be lost on the way."""
    settled = time.monotonic() + plan.settle
    if isinstance(meter, StreamingDriver):
        while time.monotonic() < settled:  # left unread, old scans would pile up and pass for new ones
            meter.read()
        for _ in range(_IN_FLIGHT):
            meter.read()
    else:
        assert isinstance(meter, PolledDriver)
        meter.select(index)
        time.sleep(max(0.0, settled - time.monotonic()))
    values: list[float] = []
    lost = 0
    while len(values) < plan.readings:
        new = next_readings(meter, index)
        values += [value for value in new if not math.isnan(value)]
        lost += sum(map(math.isnan, new))
        if lost > plan.readings + len(values):
            raise LinkError("most readings were garbled or late")
    if isinstance(meter, PolledDriver):
        meter.confirm()
    return values[: plan.readings]


def _visit(channel: ChannelSettings, setting: float, realised: float, readings: list[float]) -> Visit:
    spec, values = channel.spec, np.array(readings) * channel.scale
    low, high = spec.rails or (-math.inf, math.inf)
    if not ((low < values) & (values < high)).all():
        raise RunError(f"{spec.name} is overloaded at {setting:.12g}. Use a higher range, or other --values.")
    mean, n = float(values.mean()), len(values)
    # The curve will be applied after the known biases are taken off, so it must not hold them too.
    bias = sum(error.bias.at(mean) for error in spec.errors)
    for influence in (error.influence for error in spec.errors if error.influence):
        assert not isinstance(influence.condition, str)
        bias += (influence.condition.value - influence.at) * influence.coefficient.at(mean)
    u = float(values.std(ddof=1)) / math.sqrt(n) or (spec.resolution or 0.0) / math.sqrt(12)
    return Visit(realised, mean - bias, u, n)


@contextmanager
def _blaming(instrument: str) -> Iterator[None]:
    """Turn a link's failure into a `RunError` that names the instrument."""
    try:
        yield
    except LinkError as error:
        raise RunError(f"{instrument} failed while points were taken: {error}.") from None


@contextmanager
def _on_signal(number: int, handler: Callable[..., object] | signal.Handlers) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
