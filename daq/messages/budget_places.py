"""The places of a datasheet's errors in a message's budget: writing them, and reading them back."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from daq.metrology.places import USUAL_CHANGE, USUAL_TIME, Member, Place
from daq.metrology.spans import THERMAL_SPANS, span_of
from daq.metrology.uncertain import Source, Uncertain

MAX_PLACES = 32  # of one line, so that a message stays small and quick to combine
MAX_CHANGE = 1e6  # limits; with the next two, it keeps every distance a number
_LATEST = 1e12  # seconds
_SHORTEST = 1e-3  # seconds

# The sources that the daemon gives to a datasheet's errors.
_SIGNED = re.compile(r"([^/]+/[^/]+)(/(?:accuracy|zeroed accuracy|linearity)/)[+-]([^/]*)(.*)", re.DOTALL)
_PLATINUM = re.compile(r"([^/]+/[^/]+)/platinum/")
_GAIN_OR_OFFSET = re.compile(r"[^/]+/[^/]+(?:/instrument)?/(gain|offset)/")
_CELSIUS = {
    "degC": (1, 0),
    "°C": (1, 0),
    "K": (1, -273.15),
    "degF": (5 / 9, -160 / 9),
    "°F": (5 / 9, -160 / 9),
}


def written(source: str, members: Sequence[Member]) -> dict[str, Any]:
    """Gives the field to add to the line of `source`, which stands for all these members of one family."""
    if len(members) == 1:
        return {"place": place_fields(source, members[0].place)}
    return {"places": [{"u": each.u, **place_fields(source, each.place)} for each in members]}


def place_fields(source: str, place: Place) -> dict[str, Any]:
    """Gives a place as a message has it. A field that has its default is left out."""
    fields: dict[str, Any] = {"time": place.time}
    if place.span < math.inf:
        fields["value"], fields["span"] = place.value, place.span
    if place.spread:
        fields["spread"] = place.spread
    if place.change != USUAL_CHANGE or place.per != USUAL_TIME:
        fields["change"], fields["per"] = place.change, place.per
    if place.family != source:
        fields["family"] = place.family
    return fields


def read(
    source: Source, u: float, line: Mapping[str, Any], number: Callable[[object], float]
) -> list[tuple[Source, float]]:
    """Gives the errors that one line stands for, checked by `number`. Raises `ValueError` or `KeyError`."""
    if (places := line.get("places")) is not None:
        if not (isinstance(places, list) and 0 < len(places) <= MAX_PLACES):
            raise ValueError(f"a budget line must have a list of 1 to {MAX_PLACES} places")
        return [(_placed(source, each, number), number(each["u"])) for each in places]
    return [(source if line.get("place") is None else _placed(source, line["place"], number), u)]


def _placed(source: Source, fields: object, number: Callable[[object], float]) -> Source:
    if not (isinstance(fields, dict) and isinstance(family := fields.get("family", source.id), str)):
        raise ValueError("a budget line's place has the wrong form")
    given = {key: number(fields[key]) for key in Place._fields[2:] if key in fields}
    place = Place(family, number(fields["time"]), **given)
    in_time = abs(place.time) <= _LATEST and 0 <= place.change <= MAX_CHANGE and place.per >= _SHORTEST
    if not (in_time and place.span > 0 and place.spread >= 0):
        raise ValueError("a budget line's place is out of range")
    return replace(source, place=place)


def with_usual_places(quantity: Uncertain, own: str, unit: str, time: float) -> Uncertain:
    """Gives a place to each datasheet error that came without one. `own` is `station/channel`.

    A channel's own error applies at the result's value. Of a formula's inputs, only the time is known.
    """
    bare = {source: _family(source) for source in quantity.parts if not source.place}
    if not any(bare.values()):
        return quantity
    counts = Counter([*bare.values(), *(source.place.family for source in quantity.parts if source.place)])
    noise = math.hypot(*(u for source, u in quantity.parts.items() if source.type == "A"))
    parts: dict[Source, float] = {}
    for source, u in quantity.parts.items():
        place = source.place
        # The two signs of an error with no group were published as independent, and must stay so.
        if not place and (family := bare[source]) and (counts[family] == 1 or source.group):
            place = Place(family, time)
            if counts[family] == 1 and source.id.startswith(f"{own}/"):
                place = _at_value(place, source.id, quantity.value, math.sqrt(3) * abs(u), unit, noise)
        placed = replace(source, place=place)
        parts[placed] = parts.get(placed, 0.0) + u
    return Uncertain(quantity.value, parts)


def _family(source: Source) -> str | None:
    """Gives the family of what is plainly a datasheet's error. A constant's name never has a blank."""
    if source.type != "B" or source.estimate or " " not in source.name:
        return None
    if signed := _SIGNED.fullmatch(source.id):
        return f"{signed[1]}{signed[2]}+{signed[3]}{signed[4]}"
    return source.id if _PLATINUM.match(source.id) or _GAIN_OR_OFFSET.match(source.id) else None


def _at_value(place: Place, name: str, value: float, limit: float, unit: str, noise: float) -> Place:
    if _PLATINUM.match(name) and unit in _CELSIUS:
        scale, offset = _CELSIUS[unit]
        return place._replace(value=value * scale + offset, span=span_of(0, limit * scale, "degC", math.nan))
    if not (signed := _SIGNED.fullmatch(name)):
        return place
    try:
        full_scale = float(signed[3].removesuffix(unit)) if signed[3].endswith(unit) else math.nan
    except ValueError:  # several ranges, or the range of readings that a curve has converted
        full_scale = math.nan
    # The message does not say how much of the limit is a gain error, so all of it may be.
    all_gain = math.inf if unit in THERMAL_SPANS else max(abs(value), span_of(0, limit, unit, math.nan))
    span = span_of(value, limit, unit, full_scale, noise=noise, all_gain=all_gain)
    return place._replace(value=value, span=span)
