"""A result, and the message that it is published as."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import orjson

from daq.messages.budget import lines_of, written_dof
from daq.messages.common import SCHEMA, timestamp
from daq.messages.flags import Advice, Flag, quality
from daq.metrology.accuracy import Amount
from daq.metrology.arrays import Floats
from daq.metrology.block import Block
from daq.metrology.coverage import Coverage, Interval
from daq.metrology.distributions import t_factor
from daq.metrology.noise.base import RandomError
from daq.metrology.rounding import Rounding, rounded
from daq.metrology.uncertain import Source, Term, Uncertain, combined, effective_dof

_NO_ERROR = RandomError(0.0, 0.0, 0.0)
_NO_READINGS = Block.empty()


@lru_cache(maxsize=256)
def _verdict(flags: frozenset[Flag]) -> tuple[str, tuple[str, ...]]:
    """Gives the quality, and the flags in their order, as a message has them."""
    return quality(flags).value, tuple(flag.value for flag in Flag if flag in flags)


@dataclass(frozen=True)
class Report:
    """How a result's interval is found, and how its text is rounded."""

    coverage: Coverage = field(default_factory=Coverage)
    rounding: Rounding = Rounding.TWO_DIGITS


@dataclass(frozen=True)
class Result:
    """What one quantity gave for one window. Its readings and the forms of its errors are not published."""

    station: str
    channel: str
    epoch: str
    seq: int
    start: int
    end: int
    unit: str
    report: Report
    flags: frozenset[Flag]
    quantity: Uncertain | None = None  # None for a bad result
    n: int = 0
    n_eff: float = 0.0
    rejected: int = 0
    readings: Block = _NO_READINGS  # those that were used, corrected as the value is
    sampling: Mapping[str, float] | None = None
    quantiles: tuple[float, float] | None = None  # where they were found by simulation
    # For formulas: the random error and its lines, and the other errors at one reading and range.
    error: RandomError = _NO_ERROR
    noise: Mapping[Source, float] = field(default_factory=dict)
    errors_at: Callable[[float, float], Uncertain] | None = None
    # In its place after a curve, whose errors are not linear in the reading: those of a weighted sum of them.
    errors_along: Callable[[Floats], Uncertain] | None = None
    advice: Advice = field(default_factory=dict)  # for some of the flags
    token: str = ""  # the beginning of the pipeline that made it, where that is not `epoch`
    # Empty until the interval is needed. Copies that differ only in their numbering share it.
    _intervals: list[Interval] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def tag(self) -> str:
        """A text that no other result of this quantity has, for the ids of this result's own errors."""
        return f"{self.token or self.epoch}/{self.seq}"

    def but(self, **changes: Any) -> "Result":
        """Gives a changed copy, as `dataclasses.replace` does but at a fraction of its cost."""
        return self._copy({**changes, "_intervals": []})

    def numbered(self, epoch: str, seq: int) -> "Result":
        """Gives the same result at another place in a count. Its interval is not worked out again."""
        return self._copy({"epoch": epoch, "seq": seq})

    def _copy(self, changes: dict[str, Any]) -> "Result":
        fields = self.__dict__ | changes
        if len(fields) != len(self.__dict__):
            raise TypeError(f"a result has no {', '.join(changes.keys() - self.__dict__.keys())}")
        copy = object.__new__(Result)
        object.__setattr__(copy, "__dict__", fields)
        return copy

    @property
    def interval(self) -> Interval:
        """The coverage interval, which is worked out when first needed. The result must have a value."""
        assert self.quantity is not None
        return self._interval(self.quantity.terms())

    def _interval(self, terms: list[Term]) -> Interval:
        if self.quantiles:
            return Interval((self.quantiles[1] - self.quantiles[0]) / 2, self.report.coverage.p)
        if not self._intervals:
            self._intervals.append(self.report.coverage.interval(terms))
        return self._intervals[0]

    def within(self, limit: Amount | None) -> "Result":
        """Gives the result itself, or a bad result if it is more uncertain than `limit`."""
        if limit and self.quantity and self.interval.expanded > limit.at(abs(self.quantity.value)):
            return self.but(quantity=None, sampling=None, flags=self.flags | {Flag.TOO_UNCERTAIN})
        return self

    def message(self) -> dict[str, Any]:
        """Gives the fields of the published message."""
        verdict, flags = _verdict(frozenset(self.flags))
        advice = {flag.value: text for flag, text in self.advice.items() if flag in self.flags}
        return {
            "schema": SCHEMA,
            "station": self.station,
            "channel": self.channel,
            "epoch": self.epoch,
            "seq": self.seq,
            "start": timestamp(self.start),
            "time": timestamp(self.end),
            "unit": self.unit,
            **(self._numbers(self.quantity) if self.quantity else self._no_numbers(flags)),
            "method": "monte_carlo" if self.quantiles else str(self.report.coverage.method),
            "n": self.n,
            "n_eff": float(self.n_eff),
            "rejected": self.rejected,
            "quality": verdict,
            "flags": list(flags),
            **({"advice": advice} if advice else {}),
            "sampling": self.sampling,
            "budget": self._budget(self.quantity) if self.quantity else [],
        }

    def encode(self) -> bytes:
        """Gives the published message as JSON."""
        return orjson.dumps(self.message())

    def _numbers(self, quantity: Uncertain) -> dict[str, Any]:
        terms = quantity.terms()
        value, u, dof = quantity.value, combined(terms), effective_dof(terms)
        expanded, p = self._interval(terms)
        low, high = self.quantiles or (value - expanded, value + expanded)
        shown, spread = rounded(value, expanded, self.report.rounding)
        text = f"{shown} ± {spread}"
        if abs(low + high - 2 * value) > 0.1 * expanded and self.quantiles:  # too lopsided for ±
            text = "{} [{}, {}]".format(
                *(rounded(each, expanded, self.report.rounding)[0] for each in (value, low, high))
            )
        unit = "" if self.unit == "1" else f" {self.unit}"
        return {
            "value": value,
            "u": u,
            "expanded": expanded,
            "k": expanded / u if u else t_factor(p, dof),
            "p": p,
            "dof": written_dof(dof),
            "low": low,
            "high": high,
            "text": f"{text}{unit} (p = {p:g})",
        }

    def _no_numbers(self, flags: tuple[str, ...]) -> dict[str, Any]:
        numbers = dict.fromkeys(("value", "u", "expanded", "k", "p", "dof", "low", "high"))
        return numbers | {"p": self.report.coverage.p, "text": f"no value ({', '.join(flags)})"}

    def _budget(self, quantity: Uncertain) -> list[dict[str, Any]]:
        return lines_of(quantity, f"{self.station}/{self.channel}", f"{self.epoch}/{self.seq}")
