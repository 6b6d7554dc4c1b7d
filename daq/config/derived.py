"""The `derived` and `remote` sections."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import replace

from daq.config import schema
from daq.config.channels import max_uncertainty, period, report
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.formula import Chain, names_used
from daq.config.rescaled import Rescaled
from daq.config.review import Review
from daq.config.validation import at
from daq.metrology.averaging import Signal
from daq.metrology.formula import Tree, names_in
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Uncertain
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec

MAX_STEPS = 100  # derived quantities behind one


def remote(name: str, given: schema.Remote) -> RemoteSpec:
    with at("period"):
        length = period(given.period)
    with at("timeout"):
        timeout = period(given.timeout) if given.timeout else 10 * SECOND
    return RemoteSpec(name, given.station, given.channel or name, given.unit, length, timeout)


def derived(
    file: schema.File,
    unit_of: Mapping[str, str],
    constants: Mapping[str, Named],
    channels: Mapping[str, ChannelSpec],
    remotes: Mapping[str, RemoteSpec],
    review: Review | None = None,
) -> dict[str, DerivedSpec]:
    """In an order in which each comes after those that it uses."""
    graph = {
        name: sorted(file.derived.keys() & names_used(given.formula)) for name, given in file.derived.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        message = f"is part of a cycle ({' -> '.join(cycle)}). Write one of these without the others."
        raise Mistake(("derived", cycle[0], "formula"), message) from None
    specs: dict[str, DerivedSpec] = {}
    review = review or Review(file)
    values = {name: one.condition for name, one in constants.items() if isinstance(one.condition, Uncertain)}
    chain = Chain(unit_of, values, {name for name, one in constants.items() if one.is_difference})
    rescaled = Rescaled(
        frozenset(name for name, one in channels.items() if one.averaging.signal is Signal.VARYING)
    )
    for name in order:
        with at("derived", name):
            with at("formula"):
                formula = chain.add(name, file.derived[name].formula)
            signals, either_way = rescaled.used_by(formula.tree, file.derived[name].formula)
            spec = _spec(name, file, formula.tree, constants, channels, specs, signals)
            spec = replace(spec, either_way=tuple(either_way))
            rescaled.add(spec, formula.tree)
            with at("formula"):
                _check_windows(spec, channels, remotes)
        specs[name] = review.derived(spec, formula.doubts)
    return specs


def _spec(
    name: str,
    file: schema.File,
    tree: Tree,
    constants: Mapping[str, Named],
    channels: Mapping[str, ChannelSpec],
    earlier: Mapping[str, DerivedSpec],
    signals: Collection[str],
) -> DerivedSpec:
    """Steady quantities and the `signals` are replaced by their own formulas. Others enter as their means."""
    steps: dict[str, Tree] = {}
    for used in names_in(tree):
        if used in earlier and (used in signals or not earlier[used].varying):
            steps |= dict(earlier[used].steps)
    inlined = tuple(steps)
    steps[name] = tree
    if len(steps) > MAX_STEPS:
        raise Mistake(("formula",), f"rests on over {MAX_STEPS} other derived quantities. Simplify them.")
    names = dict.fromkeys(used for each in steps.values() for used in names_in(each) if used not in steps)
    inputs = tuple(used for used in names if used not in constants)
    timed_by = frozenset(
        each for used in inputs for each in (earlier[used].timed_by if used in earlier else [used])
    )
    given = file.derived[name]
    with at("report"):
        own_report = report(file.report, given.report)
    return DerivedSpec(
        name,
        given.unit,
        tuple(steps.items()),
        {
            used: value
            for used in names
            if used in constants and isinstance(value := constants[used].condition, Uncertain)
        },
        inputs,
        inlined,
        timed_by or frozenset(list(channels)[:1]),  # one of constants alone goes with the first channel
        by_sample=tuple(
            used for used in inputs if used in channels and channels[used].averaging.signal is Signal.VARYING
        ),
        means=tuple(used for used in inputs if used in earlier),
        report=own_report,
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
    if len(windows) > 1 and (
        len(set(windows.values())) > 1 or "auto" in windows.values() or len(rates - {None}) > 1
    ):
        listed = ", ".join(f"{name}: {window}" for name, window in windows.items())
        remedy = "Give them one `period`, or the same `samples` and `rate`."
        raise ValueError(f"its inputs' windows cannot line up ({listed}). {remedy}")


def _describe(spec: ChannelSpec | RemoteSpec) -> str:
    if length := spec.period if isinstance(spec, RemoteSpec) else spec.averaging.period:
        return f"{length / SECOND:.12g} s"
    assert isinstance(spec, ChannelSpec)
    return "auto" if spec.averaging.auto else f"{spec.averaging.samples} samples"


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
