"""What is the same in two loads of the settings."""

import dataclasses
import graphlib
import hashlib
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from pydantic import BaseModel

from daq.config.settings import Settings


def same(one: Any, other: Any) -> bool:
    """Compares more deeply than `==`, by which curves are never equal and error sources are equal by name."""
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
    """Gives the quantities and remote channels that can go on with their open windows."""
    before = _definitions(old)
    kept = {name for name, now in _definitions(new).items() if same(before.get(name), now)}
    while lost := kept & _affected(new, kept):
        kept -= lost
    return frozenset(kept)


def _definitions(settings: Settings) -> dict[str, object]:
    channels = {
        name: (each, settings.instruments.get(each.spec.instrument or ""))
        for name, each in settings.channels.items()
    }
    return {**channels, **settings.remotes, **settings.nodes}


def _affected(settings: Settings, kept: set[str]) -> set[str]:
    affected = set()
    for name, quantity in settings.quantities.items():
        if not kept.issuperset(quantity.needs):
            affected.add(name)
        # Count windows line up only if they start together.
        if name not in kept and len(quantity.timed_by) > 1:
            inputs = (settings.channels[each].spec for each in quantity.timed_by & settings.channels.keys())
            affected |= {
                each.name for each in inputs if not each.averaging.period and each.averaging.samples > 1
            }
    return affected


def fingerprints(settings: Settings) -> dict[str, str]:
    """Gives each quantity a text that changes with any setting of its own or of what it needs.

    The text is the same in every process, so it tells whether learned noise may be used after a restart.
    """
    known: dict[int, tuple[object, str]] = {}
    own = {name: _digest(each, known) for name, each in _definitions(settings).items()}
    needs = {name: each.needs for name, each in settings.quantities.items()}
    whole: dict[str, str] = {}
    for name in graphlib.TopologicalSorter(needs).static_order():
        whole[name] = _digest([own[name], *(whole[each] for each in needs.get(name, ()))], known)
    return {name: whole[name] for name in needs}


def _digest(thing: Any, known: dict[int, tuple[object, str]]) -> str:
    """Follows a setting down to its numbers. `known` has what has been seen, since channels share much."""
    if thing is None or isinstance(thing, str | int | float):
        return repr(thing)
    if id(thing) in known:
        return known[id(thing)][1]
    if isinstance(thing, type):
        parts = [thing.__name__, _digest(getattr(thing, "profile", None), known)]
    elif isinstance(thing, np.ndarray):
        parts = [repr(thing.tolist())]
    elif isinstance(thing, Set):
        parts = sorted(_digest(each, known) for each in thing)
    elif isinstance(thing, Mapping | list | tuple | BaseModel):
        parts = [_digest(each, known) for each in (thing.items() if isinstance(thing, Mapping) else thing)]
    elif dataclasses.is_dataclass(thing):
        parts = [_digest(getattr(thing, each.name), known) for each in dataclasses.fields(thing)]
    else:  # where this shows an address, the quantity merely learns again
        parts = [repr(thing)]
    known[id(thing)] = thing, hashlib.blake2b("\0".join(parts).encode(), digest_size=8).hexdigest()
    return known[id(thing)][1]
