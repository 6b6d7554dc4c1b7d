"""Sums of very many results, whose budgets must not grow with every one of them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from daq.metrology.distributions import Distribution, Shape
from daq.metrology.places import Place
from daq.metrology.uncertain import Source, Uncertain, combined, effective_dof

_MOST_PLACES = 16  # of each sign in one family, so that a message can list them all
_MOST_ALIKE = 4  # systematic lines of one name, such as those of the steps that a reading has rested on
_FOLDED = "/folded/"


def is_noise(source: Source) -> bool:
    """Whether it is a random error that is independent of every other."""
    return source.type == "A" and not (source.group or source.place)


def folded(quantity: Uncertain, noise: Iterable[Source], source_id: str, name: str) -> Uncertain:
    """Gives the same quantity, with one line in place of these lines of `noise`.

    Its u and its degrees of freedom stay as they are. The new line cancels with nothing.
    """
    parts = dict(quantity.parts)
    if not (terms := Uncertain(0.0, {source: parts.pop(source) for source in noise}).terms()):
        return quantity
    dof = effective_dof(terms)
    shape = Shape(Distribution.STUDENT, dof) if math.isfinite(dof) else Shape()
    return Uncertain(quantity.value, {**parts, Source(source_id, name, "A", shape): combined(terms)})


class RunningSum:
    """A sum in which systematic errors add up in full and noise adds as noise, in a budget of bounded size.

    A line of noise is closed once a term has another of the same name in its place, as with the next window
    or the next correction. All the closed lines are folded into one, which is called "`name` noise".
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self.total = Uncertain(0.0)

    def add(self, term: Uncertain, label: str) -> Uncertain:
        """Adds all that one window brings, and gives the total.

        `label` goes into the ids of the folded lines, so it must differ from window to window.
        """
        total = self.total + term
        renewed = {source.name for source in term.parts if is_noise(source)}
        closed = [
            source
            for source in total.parts
            if is_noise(source)
            and source not in term.parts
            and (source.name in renewed or _FOLDED in source.id)
        ]
        total = folded(total, closed, f"{label}{_FOLDED}noise", f"{self._name} noise")
        self.total = Uncertain(total.value, _with_few_places(_with_few_alike(total.parts, label)))
        return self.total

    def save(self) -> dict[str, Any]:
        """Gives the total with every digit, in a form that JSON can hold."""
        return {"value": self.total.value, "parts": [_saved(*each) for each in self.total.parts.items()]}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.total = Uncertain(float(state["value"]), dict(map(_restored, state["parts"])))


def _with_few_alike(parts: Mapping[Source, float], label: str) -> dict[Source, float]:
    """Many systematic lines of one name may well be one error, so they become their sum at its worst."""
    plain = [source for source in parts if source.type == "B" and not source.place]
    crowded = {name for name, count in Counter(each.name for each in plain).items() if count > _MOST_ALIKE}
    crowded |= {source.name for source in plain if _FOLDED in source.id}
    kept = dict(parts)
    for name in sorted(crowded):
        alike = {source: abs(kept.pop(source)) for source in plain if source.name == name}
        largest = max(alike, key=alike.__getitem__)
        kept[replace(largest, id=f"{label}{_FOLDED}{name}", estimate=None)] = math.fsum(alike.values())
    return kept


def _with_few_places(parts: Mapping[Source, float]) -> dict[Source, float]:
    """A datasheet's error has a place for each window. Neighbours in time that have one sign are merged."""
    kept: dict[Source, float] = {}
    for negative in (False, True):
        side = Uncertain(0.0, {source: u for source, u in parts.items() if (u < 0) == negative})
        for source, u in side.condensed(_MOST_PLACES).parts.items():
            kept[source] = kept.get(source, 0.0) + u
    return kept


def _saved(source: Source, u: float) -> dict[str, Any]:
    """JSON has no infinity, so an infinite dof or span is None."""
    distribution, dof, beta = source.shape
    place = source.place._asdict() if source.place else None
    return {
        "id": source.id,
        "name": source.name,
        "type": source.type,
        "distribution": distribution.value,
        "dof": dof if math.isfinite(dof) else None,
        "beta": beta,
        "group": source.group,
        "estimate": source.estimate,
        "place": place and place | {"span": place["span"] if math.isfinite(place["span"]) else None},
        "u": u,
    }


def _restored(line: Mapping[str, Any]) -> tuple[Source, float]:
    shape = Shape(Distribution(line["distribution"]), line["dof"] or math.inf, line["beta"])
    place = line["place"] and Place(**line["place"] | {"span": line["place"]["span"] or math.inf})
    source = Source(line["id"], line["name"], line["type"], shape, line["group"], line["estimate"], place)
    return source, float(line["u"])
