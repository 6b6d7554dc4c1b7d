"""What is the same in two loads of the settings."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.config.settings import Settings


def same(one: Any, other: Any) -> bool:
    """Deeper than `==`, for which curves are never equal, and error sources are equal by name alone."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, type):  # each load makes a new driver of a user's own profile
        return hasattr(one, "profile") and one.profile == getattr(other, "profile", None)
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    if dataclasses.is_dataclass(one):
        return all(
            same(getattr(one, each.name), getattr(other, each.name)) for each in dataclasses.fields(one)
        )
    if isinstance(one, Mapping):
        return same([*one.items()], [*other.items()])
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)


def unchanged(old: Settings, new: Settings) -> frozenset[str]:
    """The channels, remote channels and derived quantities that can go on with their open windows."""

    def described(settings: Settings) -> dict[str, object]:
        channels = {
            name: (each, settings.instruments.get(each.spec.instrument or ""))
            for name, each in settings.channels.items()
        }
        return {**channels, **settings.remotes, **settings.derived}

    before = described(old)
    kept = {name for name, now in described(new).items() if same(before.get(name), now)}
    while lost := kept & _affected(new, kept):
        kept -= lost
    return frozenset(kept)


def _affected(settings: Settings, kept: set[str]) -> set[str]:
    affected = {name for name, each in settings.channels.items() if not kept.issuperset(each.spec.needs)}
    for name, formula in settings.derived.items():
        if not kept.issuperset((*formula.inputs, *formula.inlined)):
            affected.add(name)
        # Count windows line up only if they start together.
        if name not in kept and len(formula.timed_by) > 1:
            inputs = (settings.channels[each].spec for each in formula.timed_by & settings.channels.keys())
            affected |= {
                each.name for each in inputs if not each.averaging.period and each.averaging.samples > 1
            }
    return affected
