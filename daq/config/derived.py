"""The first kind of node: the `derived` section, together with `positions`, which is shorthand for it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from daq.config import formulas, unit_remarks
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.formulas import DerivedKeys
from daq.config.nodes import Available, NodeSection, Scope
from daq.config.positions import PositionKeys, expanded, stated_constants
from daq.config.remarks import Remark, ambiguities
from daq.config.review import Review
from daq.config.units import is_difference
from daq.config.validation import each_entry
from daq.config.values import Name
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import ChannelSpec


def build(
    given: Mapping[str, DerivedKeys], scope: Scope, positions: Mapping[str, PositionKeys]
) -> dict[str, DerivedSpec]:
    """Builds both sections at once, since a formula may use a position and a position may use a formula."""
    known: dict[str, Named | Available | DerivedKeys | PositionKeys] = {
        **scope.constants,
        **scope.quantities,
        **given,
        **positions,
    }
    unit_of = {name: each.unit for name, each in known.items()}
    sensors = each_entry(
        "positions", positions, lambda name, keys: expanded(scope.station, name, keys, unit_of)
    )
    constants, differences = dict(scope.constants), set(scope.differences)
    for name, sensor in sensors.items():
        constants |= sensor.constants
        for own, (key, stated) in stated_constants(name, positions[name]).items():
            if own in sensor.constants:
                remarks = unit_remarks.of_constant(own, stated, constants[own])
                scope.review.pass_on(own, ("positions", name, key), remarks)
                if is_difference(stated.value.unit):
                    differences.add(own)
    unit_of |= {name: each.unit for name, each in constants.items()}
    every = {**given, **{name: sensor.derived for name, sensor in sensors.items()}}
    scope = replace(scope, constants=constants, differences=frozenset(differences))
    return {
        spec.name: _reviewed(spec, every[spec.name], doubts, spec.name in positions, scope.review)
        for spec, doubts in formulas.specs(every, unit_of, scope)
    }


def _reviewed(
    spec: DerivedSpec, given: DerivedKeys, doubts: Iterable[str], is_position: bool, review: Review
) -> DerivedSpec:
    """Adds the ambiguities. A position's formula is not the user's, so the doubts about it are dropped."""
    key = ("positions" if is_position else "derived", spec.name)
    if not is_position:
        review.pass_on(spec.name, key, (Remark(("formula",), each) for each in doubts))
    own = review.add(key, unit_remarks.of_result(given.unit, given.max_uncertainty))
    inherited = review.inherited((spec.name, *spec.inlined, *spec.constants))
    return replace(spec, ambiguities=ambiguities(inherited + own))


def check_live(spec: DerivedSpec, channels: Mapping[str, ChannelSpec]) -> None:
    """Counting starts when an instrument connects, so two instruments do not count in step."""
    counted = [
        channels[name] for name in spec.timed_by if name in channels and not channels[name].averaging.period
    ]
    if len({each.instrument for each in counted}) > 1 and any(
        each.averaging.samples > 1 or not each.interval for each in counted
    ):
        raise Mistake(
            ("formula",), "count windows of different instruments cannot line up. Give them one `period`."
        )


DerivedSection = Annotated[
    dict[Name, DerivedKeys],
    NodeSection(build, check_live, shorthands=("positions",)),
    Field(description="Each entry is a quantity that a formula gives from channels and constants."),
]
