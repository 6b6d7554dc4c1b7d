"""The schema of a settings file: the models' keys, joined with those of the drivers."""

import logging
from collections.abc import Mapping, Sequence

from daq.config.brokers import BrokerKeys, MqttKeys
from daq.config.channels import ChannelKeys
from daq.config.file import File
from daq.config.instruments import InstrumentKeys
from daq.schemas.models import Translator, as_text, label
from daq.schemas.scalars import Schema, either, pattern, words
from drivers import meter_setup
from drivers.base import AnyDriver, Keys
from drivers.errors import SettingError
from drivers.meter import Meter
from drivers.registry import find_driver

log = logging.getLogger(__name__)

_DIALECT = "http://json-schema.org/draft-07/schema#"  # the one that every editor reads
_OWN_PROFILE = {"type": "string"} | pattern(
    r".*\.ya?ml", "There is no such driver. Choose one from the list, or name a profile: my-meter.yaml."
)
_ANNOTATIONS = ("description", "default")


def schema(driver_names: Sequence[str]) -> Schema:
    translator, drivers = Translator(), _loadable(driver_names)
    file = translator.section(File)
    file["properties"]["mqtt"] |= _mqtt(translator)
    _add_instrument_keys(translator, drivers)
    _add_channel_keys(translator, drivers)
    return {
        "$schema": _DIALECT,
        "title": "metrodaq settings",
        "description": "One station. `daq check` also checks units, names, and keys that depend on others.",
        **file,
        "definitions": dict(sorted(translator.definitions.items())),
    }


def _loadable(names: Sequence[str]) -> dict[str, type[AnyDriver]]:
    drivers = {}
    for name in names:
        try:
            drivers[name] = find_driver(name)
        except SettingError as error:
            log.warning("the driver %s is left out of the schema: %s", name, error)
    return drivers


def _mqtt(translator: Translator) -> Schema:
    translator.definition(BrokerKeys)["required"] = ["host"]  # it is referred to only from lists
    (listed,) = (
        form
        for form in translator.definition(MqttKeys)["properties"]["brokers"]["anyOf"]
        if form["type"] == "array"
    )
    return either(translator.reference(MqttKeys), listed)


def _add_instrument_keys(translator: Translator, drivers: Mapping[str, type[AnyDriver]]) -> None:
    instrument = translator.definition(InstrumentKeys)
    shared = instrument["properties"]
    shared["driver"] = {"description": shared["driver"]["description"]} | either(
        words(*drivers), _OWN_PROFILE
    )
    users: dict[type[Keys], list[str]] = {Meter.instrument_keys: []}
    for name, driver in drivers.items():
        users.setdefault(driver.instrument_keys, []).append(name)
    instrument["allOf"] = []
    for model, names in users.items():
        own = translator.definition(model)
        own["properties"] |= {key: {} for key in shared}
        named = either(words(*names), _OWN_PROFILE) if model is Meter.instrument_keys else words(*names)
        condition = {"properties": {"driver": named}, "required": ["driver"]}
        instrument["allOf"].append({"if": condition, "then": translator.reference(model)})


def _add_channel_keys(translator: Translator, drivers: Mapping[str, type[AnyDriver]]) -> None:
    """A schema cannot follow `instrument` to its driver, so a channel may have the keys of any."""
    users: dict[type[Keys], list[str]] = {}
    for name, driver in drivers.items():
        users.setdefault(driver.channel_keys, []).append(name)
    forms: dict[str, list[Schema]] = {}
    told: dict[str, list[str]] = {}
    for model, names in users.items():
        who = "multimeters" if model is meter_setup.ChannelKeys else ", ".join(names)
        for key, form in translator.section(model)["properties"].items():
            forms.setdefault(key, []).append({k: v for k, v in form.items() if k not in _ANNOTATIONS})
            default = f" Default: {as_text(form['default'])}." if "default" in form else ""
            told.setdefault(key, []).append(f"({who}) {form.get('description', label(model))}{default}")
    meters = [driver for driver in drivers.values() if issubclass(driver, Meter)]
    functions = sorted({name for meter in meters for name in meter.profile.functions})
    forms["function"].insert(0, words(*functions))  # only offered: a user's profile may have others
    channel = translator.definition(ChannelKeys)
    own = [key for key in forms if key not in channel["properties"]]
    channel["properties"] |= {key: {"description": " ".join(told[key])} for key in own}
    channel["additionalProperties"] = False
    # With no instrument, as for a replay, these keys may stay and are not read.
    channel["if"] = {"properties": {"instrument": {"not": {"type": "null"}}}, "required": ["instrument"]}
    channel["then"] = {"properties": {key: either(*forms[key]) for key in own}}
