"""The `report` of a station or of one quantity, and a quantity's `max_uncertainty`."""

from typing import Annotated

from pydantic import Field, PlainValidator

from daq.config import error_sources
from daq.config.document import Mistake
from daq.config.units import Quantity
from daq.config.validation import at
from daq.config.values import OF_VALUE, Factor, Positive, Section
from daq.messages.result import Report
from daq.metrology.accuracy import Amount
from daq.metrology.coverage import Coverage, Method
from daq.metrology.rounding import Rounding
from drivers.marks import Default, Form, only_written

_P = Default(Coverage.p)
_METHOD = Default(Coverage.method, "`{}`")
_ROUNDING = Default(Report.rounding, "`{}`")
_LEAST_P, _MOST_P = 0.5, 0.9999


def _probability(given: object) -> float:
    quantity = Quantity.parse(given)
    p = quantity.fraction if quantity.unit else quantity.number
    if p is None or not _LEAST_P <= p <= _MOST_P:
        raise ValueError(
            f"{quantity} is not a probability from {_LEAST_P} to {_MOST_P}. Write it like 0.95 or 95 %."
        )
    return p


_Probability = Annotated[float, PlainValidator(_probability)]


class ReportKeys(Section):
    p: Annotated[_Probability | None, _P, only_written(Form.POSITIVE, within=(_LEAST_P, _MOST_P))] = Field(
        None, description="The interval holds the true value with this probability."
    )
    method: Annotated[Method | None, _METHOD] = Field(None, description="This method finds the interval.")
    k: Factor | None = Field(None, description="The `gum` method uses this fixed coverage factor.")
    rounding: Annotated[Rounding | None, _ROUNDING] = Field(
        None,
        description="The uncertainty in a result's `text` is rounded in this way. No other field is rounded.",
    )


# Every kind of published quantity may have these two keys.
MaxUncertainty = Annotated[
    Positive | None,
    OF_VALUE,
    Field(description="A result whose `expanded` is past this bound is `bad`. A % is of the value."),
]
OwnReport = Annotated[
    ReportKeys, Field(description="These keys replace those of the station's `report` for this quantity.")
]


def report(station: ReportKeys, own: ReportKeys) -> Report:
    """Combines a quantity's own keys with the station's. Its own come first."""
    k = own.k or (station.k if own.method in (None, Method.GUM) else None)
    method = own.method or (Method.GUM if k else station.method) or _METHOD.value
    check_report(own)
    coverage = Coverage(method, own.p or station.p or _P.value, k)
    return Report(coverage, own.rounding or station.rounding or _ROUNDING.value)


def check_report(given: ReportKeys) -> None:
    if given.k and given.method not in (None, Method.GUM):
        raise Mistake(
            ("k",), f"the {given.method} method finds its own factor. Use `method: gum`, or remove `k`."
        )


def max_uncertainty(given: Quantity | None, unit: str) -> Amount | None:
    with at("max_uncertainty"):
        return error_sources.amount(given, unit) if given else None
