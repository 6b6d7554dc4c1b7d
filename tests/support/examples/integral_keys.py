"""The `integrals` section."""

from collections.abc import Mapping
from typing import Annotated

from daq.pipeline.nodes.integral import IntegralSpec
from pydantic import Field

from daq.config.nodes import NodeSection, Scope
from daq.config.report import OwnReport, ReportKeys
from daq.config.validation import at
from daq.config.values import IfMissing, Name, Section


class IntegralKeys(Section):
    of: Annotated[Name, IfMissing("Name a quantity.")] = Field(description="This quantity is integrated.")
    report: OwnReport = ReportKeys()


def build(given: Mapping[str, IntegralKeys], scope: Scope) -> dict[str, IntegralSpec]:
    return scope.each(given, _integral)


def _integral(name: str, given: IntegralKeys, scope: Scope) -> IntegralSpec:
    with at("of"):
        source = scope.look_up(given.of)
    return IntegralSpec(name, f"{source.unit}*s", scope.report_for(given.report), given.of, source.timed_by)


IntegralSection = Annotated[
    dict[Name, IntegralKeys], NodeSection(build), Field(description="Each entry is an integral over time.")
]
