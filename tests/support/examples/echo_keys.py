"""The settings of a kind of node that repeats another quantity. Only the loader's side is here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from daq.config.nodes import NodeSection, Scope
from daq.config.report import OwnReport, ReportKeys
from daq.config.validation import at
from daq.config.values import IfMissing, Name, Section
from daq.messages.result import Report


@dataclass(frozen=True)
class EchoSpec:
    name: str
    unit: str
    report: Report
    needs: tuple[str, ...]
    timed_by: frozenset[str]


class EchoKeys(Section):
    of: Annotated[Name, IfMissing("Name a quantity.")] = Field(description="This quantity is repeated.")
    report: OwnReport = ReportKeys()


def build(given: Mapping[str, EchoKeys], scope: Scope) -> dict[str, EchoSpec]:
    return scope.each(given, _echo)


def _echo(name: str, given: EchoKeys, scope: Scope) -> EchoSpec:
    with at("of"):
        source = scope.look_up(given.of)
    return EchoSpec(name, source.unit, scope.report_for(given.report), (given.of,), source.timed_by)


EchoSection = Annotated[
    dict[Name, EchoKeys], NodeSection(build), Field(description="Each entry repeats another quantity.")
]
