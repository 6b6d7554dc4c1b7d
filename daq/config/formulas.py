"""The keys of a derived quantity, and the way from a set of formulas to their specs."""

import graphlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from pydantic import Field

from daq.config.document import Mistake
from daq.config.formula import Chain, names_used
from daq.config.nodes import Scope
from daq.config.report import MaxUncertainty, OwnReport, ReportKeys, max_uncertainty
from daq.config.rescaled import Rescaled
from daq.config.validation import at
from daq.config.values import Section, Unit
from daq.metrology.averaging import Signal
from daq.metrology.formula import Tree, names_in
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec

MAX_STEPS = 100  # derived quantities behind one


class DerivedKeys(Section):
    formula: str = Field(
        description="The formula uses channels, constants and other derived quantities, as in v_load * "
        "v_shunt / r_shunt."
    )
    unit: Unit = Field(
        description="The result is converted to this unit, so a formula needs no factor for %, ppm or rpm."
    )
    max_uncertainty: MaxUncertainty = None
    report: OwnReport = ReportKeys()


def specs(
    given: Mapping[str, DerivedKeys], unit_of: Mapping[str, str], scope: Scope
) -> Iterator[tuple[DerivedSpec, tuple[str, ...]]]:
    """Yields each spec with the doubts about its formula, after those that it uses."""
    values = {
        name: one.condition for name, one in scope.constants.items() if isinstance(one.condition, Uncertain)
    }
    varying = {name for name, one in scope.channels.items() if one.averaging.signal is Signal.VARYING}
    chain, rescaled = Chain(unit_of, values, set(scope.differences)), Rescaled(frozenset(varying))
    earlier: dict[str, DerivedSpec] = {}
    for name in _in_order(given):
        text = given[name].formula
        with at("derived", name):
            with at("formula"):
                formula = chain.add(name, text)
            signals, either_way = rescaled.used_by(formula.tree, text)
            steps = _steps(name, formula.tree, earlier, signals)
            spec = _spec(name, given[name], steps, scope, values, varying, earlier)
            earlier[name] = replace(spec, either_way=tuple(either_way))
            rescaled.add(spec, formula.tree)
            with at("formula"):
                _check_windows(spec, scope.channels, scope.remotes)
        yield earlier[name], formula.doubts


def _in_order(given: Mapping[str, DerivedKeys]) -> list[str]:
    graph = {name: sorted(given.keys() & names_used(keys.formula)) for name, keys in given.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        message = f"is part of a cycle ({' -> '.join(cycle)}). Write one of these without the others."
        raise Mistake(("derived", cycle[0], "formula"), message) from None


def _steps(
    name: str, tree: Tree, earlier: Mapping[str, DerivedSpec], signals: Collection[str]
) -> dict[str, Tree]:
    """Steady quantities and the `signals` are replaced by their own formulas. Others enter as their means."""
    steps: dict[str, Tree] = {}
    for used in names_in(tree):
        if used in earlier and (used in signals or not earlier[used].varying):
            steps |= dict(earlier[used].steps)
    steps[name] = tree
    if len(steps) > MAX_STEPS:
        raise Mistake(("formula",), f"rests on over {MAX_STEPS} other derived quantities. Simplify them.")
    return steps


def _spec(
    name: str,
    given: DerivedKeys,
    steps: Mapping[str, Tree],
    scope: Scope,
    constants: Mapping[str, Uncertain],
    varying_channels: Collection[str],
    earlier: Mapping[str, DerivedSpec],
) -> DerivedSpec:
    names = dict.fromkeys(used for each in steps.values() for used in names_in(each) if used not in steps)
    inputs = tuple(used for used in names if used not in constants)
    timed_by = frozenset(
        each
        for used in inputs
        for each in (earlier[used] if used in earlier else scope.look_up(used)).timed_by
    )
    return DerivedSpec(
        name,
        given.unit,
        tuple(steps.items()),
        {used: constants[used] for used in names if used in constants},
        inputs,
        inlined=tuple(step for step in steps if step != name),
        # A formula of constants alone goes with the first channel.
        timed_by=timed_by or frozenset(list(scope.channels)[:1]),
        by_sample=tuple(used for used in inputs if used in varying_channels),
        means=tuple(used for used in inputs if used in earlier),
        report=scope.report_for(given.report),
        max_uncertainty=max_uncertainty(given.max_uncertainty, given.unit),
    )


def _check_windows(
    spec: DerivedSpec, channels: Mapping[str, ChannelSpec], remotes: Mapping[str, RemoteSpec]
) -> None:
    if not spec.timed_by:
        raise ValueError("uses no channel, so it has no window. Use one.")
    windows = {name: _describe(channels.get(name) or remotes[name]) for name in sorted(spec.timed_by)}
    rates = {
        channels[name].interval
        for name in windows
        if name in channels and not channels[name].averaging.period
    }
    differ = len(set(windows.values())) > 1 or len(rates - {None}) > 1
    if len(windows) > 1 and (differ or "auto" in windows.values()):
        listed = ", ".join(f"{name}: {window}" for name, window in windows.items())
        remedy = "Give them one `period`, or the same `samples` and `rate`."
        raise ValueError(f"its inputs' windows cannot line up ({listed}). {remedy}")


def _describe(spec: ChannelSpec | RemoteSpec) -> str:
    if length := spec.period if isinstance(spec, RemoteSpec) else spec.averaging.period:
        return f"{length / SECOND:.12g} s"
    assert isinstance(spec, ChannelSpec)
    return "auto" if spec.averaging.auto else f"{spec.averaging.samples} samples"
