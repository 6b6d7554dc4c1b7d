"""Uncertain quantities. Every error source has an identity, so correlation needs no special code."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from daq.metrology.distributions import Shape
from daq.metrology.formula import OPERATIONS, Call, differentiate
from daq.metrology.places import Member, Place, at_worst, merged


@dataclass(frozen=True, slots=True)
class Source:
    """One source of error. Sources with the same `id` are the same error.

    Sources that share a `group` have unknown correlation. Those that share an `estimate` come from one set
    of paired samples, and have one dof between them. A datasheet's error has a `place`, and is the same
    error only there.
    """

    id: str
    name: str = field(compare=False)
    type: Literal["A", "B"] = field(compare=False)
    shape: Shape = field(compare=False)
    group: str | None = field(default=None, compare=False)
    estimate: str | None = field(default=None, compare=False)
    place: Place | None = None

    def __hash__(self) -> int:
        return hash(self.id) if self.place is None else hash(self.place)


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

    def __add__(self, other: "Uncertain | float") -> "Uncertain":
        other = _uncertain(other)
        parts = {**self.parts, **other.parts}
        if len(parts) < len(self.parts) + len(other.parts):  # they share a source
            return weighted_sum([(1.0, self), (1.0, other)])
        return Uncertain(self.value + other.value, parts)

    def __sub__(self, other: "Uncertain | float") -> "Uncertain":
        return weighted_sum([(1.0, self), (-1.0, _uncertain(other))])

    def __mul__(self, other: "Uncertain | float") -> "Uncertain":
        return apply("*", self, other) if isinstance(other, Uncertain) else weighted_sum([(other, self)])

    def __truediv__(self, other: "Uncertain | float") -> "Uncertain":
        return apply("/", self, other)

    def __pow__(self, other: "Uncertain | float") -> "Uncertain":
        return apply("**", self, other)

    def __neg__(self) -> "Uncertain":
        return self * -1.0

    def __abs__(self) -> "Uncertain":
        return -self if self.value < 0 else self

    def __rsub__(self, other: float) -> "Uncertain":
        return -self + other

    def __rtruediv__(self, other: float) -> "Uncertain":
        return apply("/", other, self)

    def __rpow__(self, other: float) -> "Uncertain":
        return apply("**", other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def with_lines_of(self, other: "Uncertain") -> "Uncertain":
        """Return the same value with the errors of `other`, which replace those that the two share."""
        given = other.families()
        kept = {s: u for s, u in self.parts.items() if not (s.place and s.place.family in given)}
        return Uncertain(self.value, {**kept, **other.parts})

    def condensed(self, most: int) -> "Uncertain":
        """Return the same quantity, with the same u, in at most `most` places for each family.

        A family whose contributions have both signs is left as it is.
        """
        crowded = [
            family
            for family in self.families().values()
            if len(family) > most and not min(family.values()) < 0 < max(family.values())
        ]
        if not crowded:
            return self
        parts = dict(self.parts)
        for family in crowded:
            by_id = {source.id: source for source in family}
            for source in family:
                del parts[source]
            for name, place, u in merged(members_of(family), most):
                source = replace(by_id[name], place=place)
                parts[source] = parts.get(source, 0.0) + u
        return Uncertain(self.value, parts)

    @property
    def u(self) -> float:
        """The combined standard uncertainty."""
        return combined(self.terms())

    @property
    def dof(self) -> float:
        """The effective degrees of freedom of `u`."""
        return effective_dof(self.terms())

    def terms(self) -> list[Term]:
        """Return the independent errors. A group is one, at its worst: its members add in absolute value."""
        terms = []
        estimates: dict[str, Term] = {}
        groups: dict[str, tuple[float, float, Source]] = {}  # the sum, and the largest member
        for source, u in self.lines().items():
            if source.estimate:
                so_far = estimates.get(source.estimate, Term(0.0, source.shape))
                shape = min(so_far.shape, source.shape, key=lambda each: each.dof)
                estimates[source.estimate] = Term(math.hypot(so_far.u, u), shape, source.type)
            elif source.group is None:
                terms.append(Term(abs(u), source.shape, source.type))
            else:
                whole, size, largest = groups.get(source.group, (0.0, 0.0, source))
                groups[source.group] = whole + abs(u), max(size, abs(u)), source if abs(u) > size else largest
        for whole, _, largest in groups.values():
            terms.append(Term(whole, largest.shape, largest.type))
        return [*terms, *estimates.values()]

    def group_excess(self) -> dict[str, float]:
        """Return what each group of several adds, in quadrature, to its members taken as independent."""
        excess = {}
        for group, members in self.groups().items():
            whole, apart = sum(map(abs, members.values())), math.hypot(*members.values())
            if whole > apart:
                excess[group] = math.sqrt(whole - apart) * math.sqrt(whole + apart)
        return excess

    def groups(self) -> dict[str, dict[Source, float]]:
        """Return the contributions whose correlation is unknown, by the name of their group."""
        groups: dict[str, dict[Source, float]] = {}
        for source, u in self.lines().items():
            if source.group is not None and not source.estimate:
                groups.setdefault(source.group, {})[source] = u
        return groups

    def families(self) -> dict[str, dict[Source, float]]:
        """Return the contributions that have a place, by the name of their family."""
        families: dict[str, dict[Source, float]] = {}
        for source, u in self.parts.items():
            if source.place:
                families.setdefault(source.place.family, {})[source] = u
        return families

    def lines(self) -> Mapping[Source, float]:
        """Return the budget's lines. Each family is one line, at its worst, under its largest member."""
        names = [source.place.family for source in self.parts if source.place]
        if len(names) < 2 or len(set(names)) == len(names):
            return self.parts
        lines = {source: u for source, u in self.parts.items() if not source.place}
        for family in self.families().values():
            largest, _ = max(family.items(), key=lambda each: abs(each[1]))
            lines[largest] = at_worst(members_of(family))[0]
        return lines


def members_of(family: Mapping[Source, float]) -> list[Member]:
    """Return a family's contributions in the form that `places` works with."""
    return [Member(source.id, source.place, u) for source, u in family.items() if source.place]


def _uncertain(given: Uncertain | float) -> Uncertain:
    return given if isinstance(given, Uncertain) else Uncertain(float(given))


def apply(function: str, *arguments: Uncertain | float) -> Uncertain:
    """Apply a formula's function, such as "sqrt", to uncertain quantities, to first order.

    It raises `ValueError` outside the function's domain.
    """
    if function not in OPERATIONS or not OPERATIONS[function].takes(len(arguments)):
        raise ValueError(f"there is no function {function!r} of {len(arguments)} arguments")
    given = {str(place): _uncertain(each) for place, each in enumerate(arguments)}
    value, slopes = differentiate(
        (("", Call(function, tuple(given))),), {k: v.value for k, v in given.items()}
    )
    if not math.isfinite(value):
        raise ValueError(
            f"{function} is not defined at {', '.join(str(each.value) for each in given.values())}"
        )
    return Uncertain(
        float(value), weighted_sum((float(slopes[name]), each) for name, each in given.items()).parts
    )


def weighted_sum(operands: Iterable[tuple[float, Uncertain]]) -> Uncertain:
    """Add up quantities, each times its weight. Contributions of one source add with their signs."""
    value = 0.0
    parts: dict[Source, float] = {}
    for slope, operand in operands:
        value += slope * operand.value
        for source, u in operand.parts.items():
            parts[source] = parts.get(source, 0.0) + slope * u
    return Uncertain(value, parts)


def combined(terms: Iterable[Term]) -> float:
    """Return the standard uncertainty of a sum of independent errors."""
    return math.hypot(*[term.u for term in terms])


def effective_dof(terms: list[Term]) -> float:
    """Return the degrees of freedom of a sum, by the Welch–Satterthwaite formula (GUM G.4.1)."""
    if (u := combined(terms)) == 0:
        return min((term.shape.dof for term in terms), default=math.inf)
    inverse = sum([(term.u / u) ** 4 / term.shape.dof for term in terms])
    return 1 / inverse if inverse > 1e-300 else math.inf
