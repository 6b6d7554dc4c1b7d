"""Names that the settings and their schema once had, worked out from the keys' present declarations."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib import import_module

from pydantic import BaseModel

from daq.compat.table import MOVED
from daq.config import formulas
from daq.config.brokers import MqttKeys
from daq.config.error_sources import Named
from daq.config.file import File
from daq.config.nodes import Scope
from daq.config.validation import models_in
from daq.config.values import key_of, marked
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import ChannelSpec, RemoteSpec
from daq.schemas.models import description, label
from daq.schemas.scalars import Schema
from daq.schemas.short_forms import as_written
from drivers.marks import Written
from drivers.registry import built_in_names, find_driver


def derived(
    file: File,
    unit_of: Mapping[str, str],
    constants: Mapping[str, Named],
    channels: Mapping[str, ChannelSpec],
    remotes: Mapping[str, RemoteSpec],
) -> dict[str, DerivedSpec]:
    """Builds the `derived` section alone, each quantity after those that it uses."""
    scope = Scope("derived", file.station or "", file.report, constants, channels, remotes)
    return {spec.name: spec for spec, _ in formulas.specs(file.derived, unit_of, scope)}


def _within(model: type[BaseModel]) -> Iterator[type[BaseModel]]:
    yield from (each for each in model.__mro__ if issubclass(each, BaseModel))
    for field in model.model_fields.values():
        for inner in models_in(field.annotation):
            yield from _within(inner)


def _keys() -> Iterator[tuple[str, type[BaseModel], str]]:
    """Yields each key's old label, its model and its field's name."""
    drivers = [find_driver(name) for name in built_in_names()]
    tops: list[type[BaseModel]] = [File, MqttKeys]
    tops += [keys for each in drivers for keys in (each.instrument_keys, each.channel_keys)]
    labels = {model: label(model) for top in tops for model in _within(top)}
    for old, new in MOVED.items():
        if old.startswith("daq.config.schema:"):
            module, _, name = new.partition(":")
            labels[getattr(import_module(module), name)] = f"schema.{old.partition(':')[2]}"
    for model, model_label in labels.items():
        for name in model.model_fields:
            yield f"{model_label}.{key_of(model, name)}", model, name


def descriptions() -> dict[str, str]:
    """Gives the description of every key, under a label such as `schema.Channel.rate`."""
    return {key: text for key, model, name in _keys() if (text := description(model, name))}


SHORT_FORMS: dict[str, Callable[[Schema], Schema]] = {
    key: partial(as_written, written)
    for key, model, name in _keys()
    if (written := marked(model, Written).get(name))
}
