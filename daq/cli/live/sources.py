"""Which brokers to watch. The options are keys of `mqtt`, and are checked as those are."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from daq.broker_access import LOOPBACK, AccessError, Broker
from daq.config.brokers import brokers
from daq.config.document import Mistake
from daq.config.partial import PartialSettings
from daq.errors import InputError

_PASSWORD = ("password_file", "password_env", "password_credential")
_KEY_PASSWORD = tuple(f"key_{name}" for name in _PASSWORD)
_FILES = ("ca", "cert", "key", "password_file", "key_password_file")


def brokers_to_watch(arguments: Namespace) -> tuple[tuple[Broker, ...], str]:
    """Gives the brokers and the prefix. An option goes before the same key in the settings."""
    section: Any = {"brokers": [{"host": host} for host in arguments.host or [LOOPBACK]]}
    folder = Path()
    if path := arguments.config:
        if not os.path.lexists(path):
            raise InputError(f"{path}: there is no such settings file. For a broker, give --host.")
        settings, folder = PartialSettings(path), path.parent
        section = settings.keys.get("mqtt", {})
        try:
            brokers(section, folder)
        except Mistake as mistake:
            raise settings.document.error(Mistake(("mqtt", *mistake.key), str(mistake))) from None
        section = {"brokers": section} if isinstance(section, list) else section
    section = _overridden(section, arguments) | _given(arguments, "prefix")
    if section.get("brokers"):
        section["brokers"] = [_overridden(each, arguments, section) for each in section["brokers"]]
    try:
        mqtt = brokers(section, folder)
        for broker in mqtt.targets:
            broker.credentials()
    except (Mistake, AccessError) as error:
        name = next((key for key in reversed(error.key) if isinstance(key, str)), "host")
        where = f"--{name.replace('_', '-').replace('brokers', 'host')}"
        if path and not getattr(arguments, name, None):
            raise InputError(f"{path}: mqtt: {name}: {error} An option can take the key's place.") from None
        raise InputError(f"{where}: {error}") from None
    return mqtt.targets, mqtt.prefix


def _given(arguments: Namespace, *names: str) -> dict[str, str]:
    values = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    return {name: str(Path(value).absolute() if name in _FILES else value) for name, value in values.items()}


def _overridden(
    keys: dict[str, Any], arguments: Namespace, shared: dict[str, Any] | None = None
) -> dict[str, Any]:
    keys = _merged(keys, _given(arguments, "port", "username", *_PASSWORD), _PASSWORD)
    if (files := _given(arguments, "ca", "cert", "key", *_KEY_PASSWORD)) or arguments.tls:
        tls = keys.get("tls", (shared or {}).get("tls"))
        keys["tls"] = _merged(tls if isinstance(tls, dict) else {}, files, _KEY_PASSWORD)
    return keys


def _merged(keys: dict[str, Any], options: dict[str, str], rivals: tuple[str, ...]) -> dict[str, Any]:
    """One of the `rivals` among the options puts all of them out of the keys."""
    ousted = rivals if options.keys() & rivals else ()
    return {name: value for name, value in keys.items() if name not in ousted} | options
