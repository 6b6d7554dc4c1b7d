"""What every kind of conversion in a channel's `calibration` is told, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from daq.config.curve_direction import alike
from daq.config.document import Mistake
from daq.config.remarks import Remark
from daq.config.unit_remarks import of_conversion
from daq.config.units import conversion
from daq.config.validation import at
from daq.metrology.curves.curve import Variable
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.sensors.base import Sensor
from daq.metrology.uncertain import Source
from daq.pipeline.calibration.transfer import Linear, Transfer

ToleranceT = TypeVar("ToleranceT")


class Chosen(NamedTuple):
    """This is a conversion less its further inputs. Other channels need its unit, so it is settled first."""

    unit: str
    description: str
    transfer: Transfer  # with the reading as its only input
    others: tuple[Variable, ...] = ()
    misfit: bool = False


@dataclass(frozen=True)
class Site:
    """This is the channel for which a conversion is chosen."""

    folder: Path  # that of the settings file
    owner: str  # the station and the channel, as in bench/t_bath
    unit: str  # of the readings
    column: str
    result_unit: str | None  # as the settings state it
    remarks: list[Remark]  # a builder adds what can be read in two ways

    @property
    def channel(self) -> str:
        return self.owner.partition("/")[2]

    def require(self, key: str, unit: str, kind: str) -> None:
        """Refuses readings that cannot be converted to `unit`, which measures a `kind` such as resistance."""
        if not alike(self.unit, unit):
            raise Mistake((key,), f"needs readings of {kind}, and these are in {self.unit}. Check `unit`.")

    def tolerance(self, identity: str, name: str) -> Source:
        """Makes a rectangular error source that belongs to this channel's sensor alone."""
        shape = Shape(Distribution.RECTANGULAR)
        return Source(f"{self.owner}/{identity}", f"{self.channel} {name}", "B", shape)

    def reading_of(self, sensor: Sensor, unit: str, description: str, *sources: Source) -> Chosen:
        """Chooses a sensor whose output, in `unit`, is read in order to find its first factor.

        Each of its other factors is named after the key that supplies it. The `sources` are those of its
        `components`, in their order.
        """
        measured, *others = sensor.x
        assert measured.unit is not None
        result_unit = self.result_unit or measured.unit
        with at("unit"):
            out = Linear(*conversion(measured.unit, result_unit))
        self.remarks.extend(of_conversion((), self.unit, unit))
        self.remarks.extend(of_conversion(("unit",), measured.unit, result_unit))
        into = Linear(*conversion(self.unit, unit))
        transfer = Transfer(sensor, True, 0, (measured.low, measured.high), (into,), out, sources)
        return Chosen(result_unit, description, transfer, tuple(others))


@dataclass(frozen=True)
class SensorKey:
    """Marks the key that chooses a kind of conversion, which `build(given, site)` then makes.

    `options` are the other keys that may go with it; several kinds may share one. `inputs` are the keys that
    must each name a channel or a constant.
    """

    build: Callable[[Any, Site], Chosen]
    options: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()


def tolerance_class(given: str | None, classes: Mapping[str, ToleranceT]) -> ToleranceT:
    """Looks `class` up among one kind of sensor's own, since the key admits those of every kind."""
    if given is None or given not in classes:
        fault = "is missing." if given is None else f"this sensor has no class {given}."
        raise Mistake(("class",), f"{fault} Give the tolerance class: {', '.join(classes)}.")
    return classes[given]
