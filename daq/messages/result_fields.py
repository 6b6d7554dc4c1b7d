"""What each field of a result's message means. The schema is made from this; the daemon does not load it."""

from typing import Annotated, Literal, NotRequired, TypedDict

from daq.messages.budget_places import MAX_CHANGE, MAX_PLACES
from daq.messages.common import CLOSED, NOT_NEGATIVE, POSITIVE, Timestamp
from daq.messages.flags import Flag, Quality
from daq.metrology.coverage import Method
from daq.metrology.distributions import Distribution

NUMBERS = ("value", "u", "expanded", "k", "low", "high")  # these are null in a bad result, and only there

_METHODS = {"examples": [*map(str, Method), "monte_carlo"]}
_PROBABILITY = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}


class _Whereabouts(TypedDict, total=False):
    value: Annotated[float, "The mean of the readings, in their own unit."]
    span: Annotated[
        float,
        "The change of value that can take the error from one limit to the other. Without it, none can.",
        POSITIVE,
    ]
    spread: Annotated[float, "The standard deviation of the readings. It is 0 by default.", NOT_NEGATIVE]
    change: Annotated[
        float,
        "The share of its limit by which the error can change in the time `per`. It is 1 by default.",
        {"minimum": 0, "maximum": MAX_CHANGE},
    ]
    per: Annotated[float, "The time for `change`, in seconds. It is half of 365 days by default.", POSITIVE]
    family: Annotated[str, "Errors of one family lie on one curve. By default it is the line's `source`."]


class PlaceFields(_Whereabouts):
    """Where a datasheet's error applies. It cancels only nearby."""

    time: Annotated[float, "The middle of the readings, in seconds since 1970."]


class PlaceWithShare(PlaceFields):
    """One of the several places of a line."""

    u: Annotated[float, "The signed contribution from this place."]


class BudgetLine(TypedDict):
    """One source of error."""

    name: Annotated[str, "The error's name, for people."]
    source: Annotated[
        str, "The same text in two results is the same error, at one place. Compare it for equality only."
    ]
    type: Annotated[Literal["A", "B"], "How the error was evaluated, as in the GUM."]
    distribution: Annotated[Distribution, "The shape of the error."]
    u: Annotated[float, "The signed contribution, in the result's unit."]
    dof: Annotated[float | None, "The degrees of freedom. Null is infinite.", POSITIVE]
    group: NotRequired[
        Annotated[str, "Sources of one group have unknown correlation, and add in absolute value."]
    ]
    covers: NotRequired[Annotated[str, "This line holds what adding that group in absolute value adds."]]
    estimate: NotRequired[Annotated[str, "Lines of one estimate have one dof and one t factor between them."]]
    beta: NotRequired[Annotated[float, "A trapezoid's top over its base.", {"minimum": 0, "maximum": 1}]]
    place: NotRequired[PlaceFields]
    places: NotRequired[
        Annotated[
            list[PlaceWithShare],
            "This stands for `place` where the line is the worst sum of one error at several places.",
            {"minItems": 1, "maxItems": MAX_PLACES},
        ]
    ]


class SamplingFields(TypedDict):
    """The sampling check. It is null without one, and in a bad result."""

    error: Annotated[float, "The largest error of reconstruction.", NOT_NEGATIVE]
    rate_needed: Annotated[float, "The rate, in hertz, that would just meet `max_error`.", NOT_NEGATIVE]
    lag_loss: NotRequired[Annotated[float, "The amplitude lost in the sensor."]]
    averaging_loss: NotRequired[Annotated[float, "The amplitude lost by averaging over the window."]]


class ResultFields(TypedDict):
    """Station, channel, epoch and seq identify a result."""

    channel: Annotated[str, "The name of the channel, or of another quantity."]
    epoch: Annotated[str, "This changes when `seq` starts again. It is `replay` in a replay."]
    seq: Annotated[int, "This counts a channel's results without gaps, across restarts.", {"minimum": 1}]
    start: Annotated[Timestamp, "The window holds the readings from this time."]
    time: Annotated[Timestamp, "The window ends just before this time."]
    unit: Annotated[str, "The unit of the value and its uncertainties. `1` is a pure number."]
    value: Annotated[float | None, "The corrected value."]
    u: Annotated[float | None, "The standard uncertainty of the value.", NOT_NEGATIVE]
    expanded: Annotated[float | None, "Half the width of the interval.", NOT_NEGATIVE]
    k: Annotated[float | None, "The coverage factor: `expanded` over `u`.", NOT_NEGATIVE]
    low: Annotated[float | None, "The (1 - p)/2 quantile."]
    high: Annotated[float | None, "The (1 + p)/2 quantile."]
    p: Annotated[float, "The probability of the interval.", _PROBABILITY]
    dof: Annotated[float | None, "The effective degrees of freedom. Null is infinite.", POSITIVE]
    text: Annotated[str, "The result for people. It is the only thing that is rounded."]
    method: Annotated[str, "How the interval was found.", _METHODS]
    n: Annotated[int, "The readings that were used."]
    n_eff: Annotated[float, "The independent readings that would give the same random error.", NOT_NEGATIVE]
    rejected: Annotated[int, "The outliers that were left out."]
    quality: Annotated[Quality, CLOSED]
    flags: Annotated[
        list[Annotated[Flag, "Ignore a flag that you do not know."]], "What the result says about itself."
    ]
    sampling: SamplingFields | None
    budget: Annotated[
        list[BudgetLine], "The errors, largest first. The squares of their `u` sum to that of `u`."
    ]
    advice: NotRequired[
        Annotated[
            dict[str, Annotated[str, "What would settle that doubt."]],
            "Advice by flag, where the daemon has any.",
        ]
    ]
