"""The `positions` section. Each entry is shorthand for a derived quantity and its constants."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Protocol

from pydantic import BeforeValidator, Field

from daq.config.constants import ConstantKeys
from daq.config.constants import constant as build_constant
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.formulas import DerivedKeys
from daq.config.report import MaxUncertainty, OwnReport, ReportKeys
from daq.config.units import Basis, Quantity, conversion
from daq.config.validation import at
from daq.config.values import IfMissing, Name, Section, Unit, positive_or
from daq.errors import suggest
from drivers.marks import also_written, otherwise

# Solves m = x / (1 + r·x·(1 − x)) for x, in the form that stays exact as m or r goes to zero.
_UNLOADED = "2 * {m} / (1 - {m} * {r} + sqrt((1 - {m} * {r})**2 + 4 * {m}**2 * {r}))"

# Adds nothing, but is undefined for a ratio over 5 % beyond either end: that is a fault, and no position.
_ON_THE_TRACK = " + 0 * sqrt(0.55**2 - ({m} - 0.5)**2)"


def _load(given: object) -> object:
    if given is None or (isinstance(given, str) and given != "none"):
        raise ValueError("expected a resistance such as {value: 10 Mohm, limit: 1 %}, or the word none.")
    return None if isinstance(given, str) else given


class PositionKeys(Section):
    wiper: Name = Field(description="This channel reads the wiper.")
    supply: Name = Field(description="This channel or constant is the voltage across the track.")
    track: ConstantKeys | None = Field(
        None, description="This is the track's resistance. It is needed with a `load`."
    )
    load: Annotated[
        ConstantKeys | None,
        BeforeValidator(_load),
        also_written("none"),
        IfMissing("Give the resistance on the wiper, as {value: 10 Mohm, limit: 1 %}, or write none."),
    ] = Field(description="This is the resistance from the wiper to the low end.")
    linearity: Annotated[
        Quantity | Literal["none"],
        positive_or("none"),
        IfMissing("Give the track's, as in 0.1 %, or write none."),
    ] = Field(description="This is the limit of the track's error, in % or ppm of the travel.")
    travel: ConstantKeys | None = Field(
        None, description="This is the electrical travel. It is negative if the sensor runs backwards."
    )
    start: Annotated[ConstantKeys | None, otherwise("zero")] = Field(
        None, description="This is the position at the low end."
    )
    unit: Unit = Field(description="The position is in this unit.")
    max_uncertainty: MaxUncertainty = None
    report: OwnReport = ReportKeys()


class Expanded(NamedTuple):
    derived: DerivedKeys
    constants: dict[str, Named]


def expanded(station: str, name: str, given: PositionKeys, unit_of: Mapping[str, str]) -> Expanded:
    """Writes a position out as a formula and its constants. `unit_of` has every name in the file."""
    constants: dict[str, Named] = {}

    def constant(key: str, stated: ConstantKeys, unit: str, *, positive: bool = True) -> str:
        with at(key):
            if (own := f"{name}_{key}") in unit_of:
                raise ValueError(f"needs the name {own} for itself. Rename the other.")
            if not (stated.unit or stated.value.unit):
                stated = stated.model_copy(update={"unit": unit})
            constants[own] = named = build_constant(station, own, stated)
            conversion(named.unit, unit)
            if positive and stated.value.number <= 0:
                raise ValueError("is not above zero. Give a positive value.")
        return own

    for key, used in (("wiper", given.wiper), ("supply", given.supply)):
        with at(key):
            if used not in unit_of:
                raise ValueError(f"there is nothing named {used!r}. {suggest(used, unit_of)}")
            conversion(unit_of[used], unit_of[given.wiper])
    if given.wiper == given.supply:
        raise Mistake(("supply",), "is the wiper itself. Name the voltage across the whole track.")
    fraction = measured = f"({given.wiper} / {given.supply})"
    if given.load:
        if given.track is None:
            raise Mistake(
                ("track",), "is missing. Give the track's resistance, as {value: 10 kohm, limit: 20 %}."
            )
        ratio = f"({constant('track', given.track, 'ohm')} / {constant('load', given.load, 'ohm')})"
        fraction = _UNLOADED.format(m=fraction, r=ratio)
    fraction += _ON_THE_TRACK.format(m=measured)
    if isinstance(given.linearity, Quantity):
        if (limit := given.linearity.fraction) is None or given.linearity.basis is Basis.VALUE:
            raise Mistake(("linearity",), "is a fraction of the travel. Write it like 0.1 %, or none.")
        error = ConstantKeys.model_validate({"value": "0", "limit": repr(limit)})
        fraction += f" + {constant('linearity', error, '1', positive=False)}"
    if given.travel:
        if not given.travel.value.number:
            raise Mistake(("travel",), "is zero. Give the distance from one end of the track to the other.")
        formula = f"({fraction}) * {constant('travel', given.travel, given.unit, positive=False)}"
    elif given.unit in ("1", "%"):
        formula = fraction
    else:
        raise Mistake(
            ("travel",), f"is missing. Give the track's length in {given.unit}, or use `unit: '%'`."
        )
    if given.start:
        formula += f" + {constant('start', given.start, given.unit, positive=False)}"
    derived = DerivedKeys(formula=formula, unit=given.unit, report=given.report)
    return Expanded(derived.model_copy(update={"max_uncertainty": given.max_uncertainty}), constants)


def stated_constants(name: str, given: PositionKeys) -> dict[str, tuple[str, ConstantKeys]]:
    """Gives the key and the settings of each constant that a position states, by the constant's name."""
    return {f"{name}_{key}": (key, stated) for key, stated in given if isinstance(stated, ConstantKeys)}


class _WithPositions(Protocol):
    @property
    def positions(self) -> Mapping[str, PositionKeys]: ...


def relocated(file: _WithPositions, mistake: Mistake) -> Mistake:
    """A mistake in a position's formula belongs to the position, which is what the user wrote."""
    match mistake.key:
        case ("derived", str(name), *rest) if name in file.positions and mistake.key[2:]:
            return Mistake(("positions", name, *(key for key in rest if key != "formula")), str(mistake))
    return mistake
