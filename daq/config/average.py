"""A channel's `average`: how readings are gathered into windows, and what stands for each."""

import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from daq.config.document import Mistake
from daq.config.error_sources import DOF
from daq.config.units import Quantity
from daq.config.validation import at
from daq.config.values import Positive, Section
from daq.metrology.averaging import Signal
from daq.metrology.centres import Centre
from daq.metrology.noise.base import Pooled
from daq.metrology.outliers import OutlierRule
from daq.metrology.times import DAY, SECOND
from daq.pipeline.spec import MAX_WINDOW, Averaging
from drivers.marks import Default, Form, also_written, only_written
from drivers.numbers import NUMBER

_MAX_SAMPLES = Default(100_000)


def _samples(given: object) -> object:
    if given == "auto":
        return given
    count = float(given) if isinstance(given, str) and re.fullmatch(NUMBER, given) else 0.0
    if not (1 <= count <= MAX_WINDOW and count.is_integer()):
        raise ValueError(f"{given!r} is not allowed. Use a whole number from 1 to {MAX_WINDOW}, or auto.")
    return int(count)


def _pooled(given: object) -> object:
    return {"value": given} if isinstance(given, str) else given


_Samples = Annotated[int | Literal["auto"], PlainValidator(_samples)]


class PooledKeys(Section):
    value: Positive = Field(description="This is the standard deviation of one reading.")
    dof: Annotated[float | None, DOF] = Field(
        None, ge=1, le=1e9, description="It has so many degrees of freedom."
    )


class AverageKeys(Section):
    samples: Annotated[_Samples | None, only_written(Form.COUNT, "auto", within=(1, MAX_WINDOW))] = Field(
        None,
        description="Each window is a count window of this many readings, or of as many as are useful with "
        "`auto`.",
    )
    max_samples: Annotated[int | None, _MAX_SAMPLES] = Field(
        None,
        ge=1,
        le=MAX_WINDOW,
        description="With `samples: auto`, a window has at most this many readings.",
    )
    period: Positive | None = Field(
        None,
        description="Each window has this length, and starts at a whole multiple of it since 1970, UTC. It "
        "takes the place of `samples`.",
    )
    signal: Signal = Field(
        Signal.STEADY,
        description="With `steady`, all variation in a window is error. With `varying`, smooth change is "
        "signal.",
    )
    centre: Centre = Field(Centre.MEAN, description="This statistic stands for the readings of a window.")
    outliers: OutlierRule = Field(OutlierRule.GROSS, description="Readings are left out by this rule.")
    sd: Annotated[PooledKeys | None, BeforeValidator(_pooled), also_written(Form.POSITIVE)] = Field(
        None,
        description="This standard deviation of one reading, pooled from earlier work, replaces the one that "
        "the daemon would learn. A quantity alone is its `value`.",
    )


def _average(given: object) -> object:
    if not isinstance(given, str):
        return given
    if not (re.match(NUMBER, given) and Quantity.parse(given).unit):
        raise ValueError("expected a section such as {samples: 10}, or a time with its unit, such as 10 s.")
    return {"period": given}


AverageOrPeriod = Annotated[AverageKeys | None, BeforeValidator(_average), also_written(Form.TIME)]


def averaging(given: AverageKeys, interval: int | None, unit: str) -> Averaging:
    if (given.samples and given.period) or not (given.samples or given.period or given.sd):
        raise ValueError("needs either `samples` or `period`. Give exactly one.")
    if given.max_samples and given.samples != "auto":
        raise Mistake(("max_samples",), "belongs to `samples: auto`. Remove it.")
    if given.signal is Signal.VARYING and given.centre is not Centre.MEAN:
        raise Mistake(("centre",), "a varying signal is measured by its mean. Remove `centre`.")
    if given.sd and given.centre is not Centre.MEAN:
        raise Mistake(("centre",), "a pooled `sd` gives the uncertainty of a mean only. Remove `centre`.")
    with at("sd"):
        pooled = Pooled(given.sd.value.difference(unit), given.sd.dof or DOF.value) if given.sd else None
    how = Averaging(
        signal=given.signal,
        centre=given.centre,
        outliers=given.outliers,
        signal_stated="signal" in given.model_fields_set,
        outliers_stated="outliers" in given.model_fields_set,
        pooled=pooled,
    )
    if given.samples == "auto":
        return replace(how, samples=given.max_samples or _MAX_SAMPLES.value, auto=True)
    if given.period is None:
        return replace(how, samples=given.samples or 1)
    with at("period"):
        length = period(given.period)
        if interval and length < interval:
            raise ValueError("is shorter than the time between readings. Lengthen it, or raise `rate`.")
        if interval and length > MAX_WINDOW * interval:
            raise ValueError(f"would hold over {MAX_WINDOW} readings. Shorten it, or lower `rate`.")
    return replace(how, period=length)


def period(given: Quantity) -> int:
    """Converts the length of a window to nanoseconds."""
    length = round(given.difference("s") * SECOND)
    if not SECOND // 1000 <= length <= 366 * DAY:
        raise ValueError(f"{given} is out of range. Keep between 1 ms and a year.")
    return length
