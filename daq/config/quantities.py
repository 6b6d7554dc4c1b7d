"""What every published quantity has, whether it is a channel or a node of any kind."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from daq.messages.result import Report
from daq.pipeline.nodes.base import NodeSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec


@dataclass(frozen=True)
class PublishedQuantity:
    """Something that gives results under its own name. `Settings.quantities` has them all."""

    name: str
    unit: str  # of its results
    report: Report
    origin: str  # in words, as in "read from dvm"
    needs: tuple[str, ...]  # the quantities and remote channels whose results enter its own
    timed_by: frozenset[str]  # the channels, local and remote, whose windows it follows
    instruments: frozenset[str]  # those that read these channels
    period: int  # nanoseconds between results, or 0 where only the results can tell
    delay: int  # the longest that a correction, or another station, may hold up a result
    node: NodeSpec | None = None  # None for a channel


def of_channel(spec: ChannelSpec, delay: int) -> PublishedQuantity:
    how, correction = spec.averaging, spec.correction
    counted = 0 if how.auto or (correction and correction.is_paired) else how.samples
    return PublishedQuantity(
        spec.name,
        spec.result_unit,
        spec.report,
        f"read from {spec.instrument}{', corrected' if correction else ''}",
        spec.needs,
        frozenset({spec.name}),
        frozenset({spec.instrument} if spec.instrument else ()),
        how.period or counted * (spec.interval or 0),
        delay,
    )


def of_node(
    spec: NodeSpec, channels: Mapping[str, PublishedQuantity], remotes: Mapping[str, RemoteSpec]
) -> PublishedQuantity:
    local = [channels[name] for name in spec.timed_by if name not in remotes]
    distant = [remotes[name] for name in spec.timed_by if name in remotes]
    periods = [*(each.period for each in local), *(each.period for each in distant)]
    return PublishedQuantity(
        spec.name,
        spec.unit,
        spec.report,
        f"derived from {', '.join(sorted(spec.timed_by))}",
        spec.needs,
        spec.timed_by,
        frozenset(name for each in local for name in each.instruments),
        max(periods, default=0) if all(periods) else 0,
        max([*(each.delay for each in local), *(each.timeout for each in distant)], default=0),
        spec,
    )


def possible_with(
    quantities: Iterable[PublishedQuantity], channels: Iterable[str]
) -> list[PublishedQuantity]:
    """Those of the `quantities` that can be worked out where only these `channels` give readings."""
    read = set(channels)
    kept = {each.name: each for each in quantities if each.timed_by <= read}
    while orphans := [
        name for name, each in kept.items() if not kept.keys() >= {*each.needs, *each.timed_by}
    ]:
        for name in orphans:
            del kept[name]
    return list(kept.values())
