"""A result, and the message that it is published as."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from daq.metrology.distributions import t_factor
from daq.metrology.rounding import rounded
from daq.metrology.uncertain import Source, Uncertain, combined, effective_dof
from daq.pipeline.block import Block
from daq.pipeline.flags import Flag, quality
from daq.pipeline.spec import Report

SCHEMA = 1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def timestamp(nanoseconds: int) -> str:
    moment = _EPOCH + timedelta(microseconds=nanoseconds // 1000)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")


@dataclass(frozen=True)
class Result:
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
    readings: Block = field(default_factory=Block.empty)  # those that were used, corrected as the value is
    sampling: Mapping[str, float] | None = None

    def message(self) -> dict[str, Any]:
        flags = [flag.value for flag in Flag if flag in self.flags]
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
            "method": self.report.coverage.method.value,
            "n": self.n,
            "n_eff": float(self.n_eff),
            "rejected": self.rejected,
            "quality": quality(self.flags).value,
            "flags": flags,
            "sampling": self.sampling,
            "budget": self._budget(self.quantity) if self.quantity else [],
        }

    def encode(self) -> bytes:
        return orjson.dumps(self.message())

    def _numbers(self, quantity: Uncertain) -> dict[str, Any]:
        terms = quantity.terms()
        value, u, dof = quantity.value, combined(terms), effective_dof(terms)
        expanded, p = self.report.coverage.interval(terms)
        unit = "" if self.unit == "1" else f" {self.unit}"
        return {
            "value": value,
            "u": u,
            "expanded": expanded,
            "k": expanded / u if u else t_factor(p, dof),
            "p": p,
            "dof": _finite(dof),
            "low": value - expanded,
            "high": value + expanded,
            "text": f"{' ± '.join(rounded(value, expanded, self.report.rounding))}{unit} (p = {p:g})",
        }

    def _no_numbers(self, flags: list[str]) -> dict[str, Any]:
        numbers = dict.fromkeys(("value", "u", "expanded", "k", "p", "dof", "low", "high"))
        return numbers | {"p": self.report.coverage.p, "text": f"no value ({', '.join(flags)})"}

    def _budget(self, quantity: Uncertain) -> list[dict[str, Any]]:
        lines = [_line(source, u) for source, u in quantity.parts.items()]
        for group, members in quantity.groups().items():
            # Members of a group add in absolute value; this line makes the squares sum to u² all the same.
            excess = sum(map(abs, members.values())) ** 2 - sum(u * u for u in members.values())
            if len(members) > 1 and excess > 0:
                name = f"{self.station}/{self.channel}/correlation/{group}/{self.epoch}/{self.seq}"
                source = Source(name, f"unknown correlation in {group}", "B", next(iter(members)).shape)
                lines.append(_line(source, math.sqrt(excess)))
        return sorted(lines, key=lambda line: -abs(line["u"]))


def _line(source: Source, u: float) -> dict[str, Any]:
    return {
        "name": source.name,
        "source": source.id,
        **({"group": source.group} if source.group else {}),
        "type": source.type,
        "distribution": source.shape.distribution.value,
        "u": u,
        "dof": _finite(source.shape.dof),
    }


def _finite(dof: float) -> float | None:
    return float(dof) if math.isfinite(dof) else None
