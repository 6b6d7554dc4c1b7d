"""Uncertain quantities. Every error source has an identity, so correlation needs no special code."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from daq.metrology.distributions import Shape


@dataclass(frozen=True, slots=True)
class Source:
    """One error. The same `id` is the same error; sources that share a `group` have unknown correlation."""

    id: str
    name: str = field(compare=False)
    type: Literal["A", "B"] = field(compare=False)
    shape: Shape = field(compare=False)
    group: str | None = field(default=None, compare=False)


class Term(NamedTuple):
    """An error that is independent of all the others in its sum. `u` is not negative."""

    u: float
    shape: Shape
    type: Literal["A", "B"] = "B"


@dataclass(frozen=True, slots=True)
class Uncertain:
    """A value, and each source's signed contribution to its standard uncertainty."""

    value: float
    parts: Mapping[Source, float] = field(default_factory=dict)

    def __add__(self, other: "Uncertain") -> "Uncertain":
        return weighted_sum([(1.0, self), (1.0, other)])

    def __sub__(self, other: "Uncertain") -> "Uncertain":
        return weighted_sum([(1.0, self), (-1.0, other)])

    def __mul__(self, factor: float) -> "Uncertain":
        return weighted_sum([(factor, self)])

    @property
    def u(self) -> float:
        return combined(self.terms())

    def terms(self) -> list[Term]:
        """The independent errors. A group is one, at its worst: its members add in absolute value."""
        terms = [Term(abs(u), s.shape, s.type) for s, u in self.parts.items() if s.group is None]
        for members in self.groups().values():
            largest = max(members, key=lambda source: abs(members[source]))
            terms.append(Term(sum(map(abs, members.values())), largest.shape, largest.type))
        return terms

    def groups(self) -> dict[str, dict[Source, float]]:
        groups: dict[str, dict[Source, float]] = {}
        for source, u in self.parts.items():
            if source.group is not None:
                groups.setdefault(source.group, {})[source] = u
        return groups


def weighted_sum(operands: Iterable[tuple[float, Uncertain]]) -> Uncertain:
    """Contributions of one source add with their signs."""
    value = 0.0
    parts: dict[Source, float] = {}
    for slope, operand in operands:
        value += slope * operand.value
        for source, u in operand.parts.items():
            parts[source] = parts.get(source, 0.0) + slope * u
    return Uncertain(value, parts)


def combined(terms: Iterable[Term]) -> float:
    return math.hypot(*(term.u for term in terms))


def effective_dof(terms: list[Term]) -> float:
    """The Welch–Satterthwaite formula (GUM G.4.1)."""
    if (u := combined(terms)) == 0:
        return min((term.shape.dof for term in terms), default=math.inf)
    inverse = sum((term.u / u) ** 4 / term.shape.dof for term in terms)
    return 1 / inverse if inverse > 1e-300 else math.inf
