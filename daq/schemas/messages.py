"""The fields of a result and of the status."""

from daq.acquisition.health import State
from daq.messages.budget_places import MAX_CHANGE, MAX_PLACES
from daq.messages.flags import FATAL, HARMLESS, Flag, Quality
from daq.metrology.coverage import Method
from daq.metrology.distributions import Distribution
from daq.schemas.fields import (
    Schema,
    by_name,
    count,
    list_of,
    message,
    moment,
    number,
    one_of,
    or_null,
    record,
    such_as,
    text,
    where,
)

_NUMBERS = {
    "value": number("The corrected value."),
    "u": number("Its standard uncertainty.", minimum=0),
    "expanded": number("Half the width of the interval.", minimum=0),
    "k": number("The coverage factor: `expanded` over `u`.", minimum=0),
    "low": number("The (1 - p)/2 quantile."),
    "high": number("The (1 + p)/2 quantile."),
}
_WHEN = {"time": number("The middle of the readings, in seconds since 1970.")}
_WHERE = {
    "value": number("The mean of the readings, in their own unit."),
    "span": number(
        "The change of value that can take the error from one limit to the other; none can without it.",
        exclusiveMinimum=0,
    ),
    "spread": number("The standard deviation of the readings; 0 by default.", minimum=0),
    "change": number(
        "The share of its limit by which the error can change in the time `per`; 1 by default.",
        minimum=0,
        maximum=MAX_CHANGE,
    ),
    "per": number("In seconds; half of 365 days by default.", exclusiveMinimum=0),
    "family": text("Errors of one family lie on one curve. By default it is the line's `source`."),
}
_SHARE = {"u": number("The signed contribution from this place.")}
_BUDGET_LINE = record(
    "One source of error.",
    {
        "name": text("For people."),
        "source": text(
            "The same text in two results is the same error, at one place. Compare it for equality only."
        ),
        "type": one_of("How it was evaluated, as in the GUM.", ("A", "B")),
        "distribution": such_as("The shape of the error.", Distribution),
        "u": number("The signed contribution, in the result's unit."),
        "dof": or_null(number("Degrees of freedom; null is infinite.", exclusiveMinimum=0)),
    },
    {
        "group": text("Sources of one group have unknown correlation, and add in absolute value."),
        "covers": text("This line holds what adding that group in absolute value adds."),
        "estimate": text("Lines of one estimate have one dof and one t factor between them."),
        "beta": number("Of a trapezoid: its top over its base.", minimum=0, maximum=1),
        "place": record("Where a datasheet's error applies. It cancels only nearby.", _WHEN, _WHERE),
        "places": list_of(
            "Instead of `place`, where the line is the worst sum of one error at several.",
            record("One of them.", _SHARE | _WHEN, _WHERE),
        )
        | {"minItems": 1, "maxItems": MAX_PLACES},
    },
)
_SAMPLING = record(
    "The sampling check; null without one, and in a bad result.",
    {
        "error": number("The largest error of reconstruction.", minimum=0),
        "rate_needed": number("The rate, in hertz, that would just meet `max_error`.", minimum=0),
    },
    {
        "lag_loss": number("The amplitude lost in the sensor."),
        "averaging_loss": number("The amplitude lost by averaging over the window."),
    },
)
_STORE = record(
    "The store of messages.",
    {
        "state": such_as("`memory` while the store cannot be written.", ("ok", "disk_low", "memory")),
        "error": or_null(text("Why it cannot be written.")),
        "epoch": text("Of the next result."),
        "bytes": count("Of the store and its log."),
        "in_memory": count("Undelivered messages that a stop would lose."),
        "dropped": count("Undelivered messages that were given up, across restarts."),
    },
)
_INSTRUMENT = record(
    "One instrument's health.",
    {
        "state": such_as("`ok` once every channel has given a reading.", State),
        "identity": text("What it calls itself; empty if that is not known."),
        "error": or_null(text("Why it is down.")),
        "readings": count("Taken so far."),
        "failures": count("Of the link, so far."),
    },
)
LOSSES = {
    "missed": count("Readings that were garbled, or not taken in time."),
    "overruns": count("Readings that were overwritten in the ring buffer."),
}


def result() -> Schema:
    fields = {
        "channel": text("The channel or derived quantity."),
        "epoch": text("Changes when `seq` starts again; `replay` in a replay."),
        "seq": count("Counts a channel's results without gaps, across restarts.", 1),
        "start": moment("The window holds the readings from this time."),
        "time": moment("The window ends just before this time."),
        "unit": text("Of the value and its uncertainties; `1` is a pure number."),
        **{name: or_null(field) for name, field in _NUMBERS.items()},
        "p": number("The probability of the interval.", exclusiveMinimum=0, exclusiveMaximum=1),
        "dof": or_null(number("Effective degrees of freedom; null is infinite.", exclusiveMinimum=0)),
        "text": text("The result for people: the only thing that is rounded."),
        "method": such_as("How the interval was found.", (*Method, "monte_carlo")),
        "n": count("Readings used."),
        "n_eff": number("The independent readings that would give the same random error.", minimum=0),
        "rejected": count("Outliers left out."),
        "quality": one_of("`suspect` is a number with a doubt; `bad` has no number.", Quality),
        "flags": list_of("What the result says about itself.", such_as("Ignore an unknown one.", Flag)),
        "sampling": or_null(_SAMPLING),
        "budget": list_of("Largest first. The squares of the lines' `u` sum to that of `u`.", _BUDGET_LINE),
    }
    numbers = {name: {"type": "number"} for name in _NUMBERS}
    nothing = {name: {"type": "null"} for name in (*_NUMBERS, "dof", "sampling")}
    rules = {
        Quality.GOOD: numbers | {"flags": _without(set(Flag) - HARMLESS)},
        Quality.SUSPECT: numbers | {"flags": _without(set(FATAL))},
        Quality.BAD: nothing | {"budget": {"maxItems": 0}},
    }
    return message(
        "result",
        "On <prefix>/<station>/result/<channel>, retained. Station, channel, epoch and seq identify it.",
        fields,
        {"advice": by_name("By flag, where the daemon knows.", text("What would settle that doubt."))},
        [where("quality", quality, {"properties": rule}) for quality, rule in rules.items()],
    )


def _without(flags: set[Flag]) -> Schema:
    return {"items": {"not": {"enum": [flag.value for flag in Flag if flag in flags]}}}


def status() -> Schema:
    return message(
        "status",
        "On <prefix>/<station>/status, retained. The last will has only schema, station and state.",
        {"state": one_of("`offline` after a stop, and in the last will.", ("online", "offline"))},
        {
            "time": moment("When it was sent."),
            "backlog": count("Stored messages that the broker has not acknowledged."),
            "undeliverable": count("Messages that the broker would not take."),
            # These are left out for a broker that hangs up on a long status.
            "store": _STORE,
            "instruments": by_name("By name.", _INSTRUMENT),
            "channels": by_name("By name.", record("One channel's losses.", LOSSES)),
        },
        [where("state", "online", {"required": ["time", "backlog"]})],
    )
