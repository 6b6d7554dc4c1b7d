"""A result's budget as the lines of its message."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daq.messages.budget_places import MAX_PLACES, place_fields, written
from daq.messages.line_names import NOISE, line_name
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.sums import folded, is_noise
from daq.metrology.uncertain import Source, Uncertain, members_of

MAX_BUDGET = 2000  # lines, and places in them; a formula that is not linear draws from each of them
_LISTED = 100  # lines of noise that stay as they are in a budget that would be too long to read back


def lines_of(quantity: Uncertain, owner: str, place: str) -> list[dict[str, Any]]:
    """Gives the lines, largest first.

    Lines that stand for several errors are named after the result's `owner`, which is `station/channel`, and
    its `place`, which is `epoch/seq`.
    """
    if len(quantity.parts) > MAX_BUDGET:
        noise = sorted(filter(is_noise, quantity.parts), key=lambda source: -abs(quantity.parts[source]))
        name = line_name(owner.partition("/")[2], NOISE)
        quantity = folded(quantity, noise[_LISTED:], f"{owner}/folded/noise/{place}", name)
    if (sums := quantity.lines()) is quantity.parts:
        lines = [_line(source, u) for source, u in sums.items()]
    else:
        families = quantity.condensed(MAX_PLACES).families()
        lines = [_line_of_family(source, u, families, owner, place) for source, u in sums.items()]
    # Members of a group add in absolute value; such a line makes the squares sum to u² all the same.
    grouped = [source for source in sums if source.group is not None]
    for group, excess in quantity.group_excess().items() if len(grouped) > 1 else ():
        name = f"{owner}/correlation/{group}/{place}"
        source = Source(name, f"unknown correlation in {group}", "B", Shape(Distribution.RECTANGULAR))
        lines.append(_line(source, excess) | {"covers": group})
    return sorted(lines, key=lambda line: -abs(line["u"]))


def _line_of_family(
    source: Source, u: float, families: Mapping[str, Mapping[Source, float]], owner: str, place: str
) -> dict[str, Any]:
    if not source.place:
        return _line(source, u)
    family = source.place.family
    members = [each for each in members_of(families.get(family, {})) if each.u]
    if len(members) > MAX_PLACES:  # too many to list, so it cancels with nothing, and never shrinks
        name = f"{owner}/sum/{family}/{place}"
        return _line(Source(name, source.name, source.type, source.shape, source.group or family), u)
    if not members:
        return _line(source, u)
    return _line(replace(source, place=None), u) | written(source.id, members)


def _line(source: Source, u: float) -> dict[str, Any]:
    line: dict[str, Any] = {"name": source.name, "source": source.id}
    if source.group:
        line["group"] = source.group
    if source.estimate:
        line["estimate"] = source.estimate
    distribution, dof, beta = source.shape
    line["type"], line["distribution"] = source.type, str(distribution)
    if distribution is Distribution.TRAPEZOIDAL:
        line["beta"] = beta
    line["u"], line["dof"] = u, written_dof(dof)
    if source.place:
        line["place"] = place_fields(source.id, source.place)
    return line


def written_dof(dof: float) -> float | None:
    """JSON has no infinity, so infinite degrees of freedom are written as null."""
    return float(dof) if math.isfinite(dof) else None
