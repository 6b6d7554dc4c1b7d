"""The `mqtt` section: which brokers to use, and how to reach them."""

import ipaddress
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from daq.broker_access import LOOPBACK, PLAIN_PORT, TLS_PORT, AccessError, Broker, Secret, Tls, Unverified
from daq.config.document import Key, Mistake
from daq.config.validation import at, validate
from daq.config.values import Section, matching
from drivers.marks import Default, Form, also_written, otherwise

_SOURCES = ("file", "env", "credential")
_YES, _NO = ("true", "yes", "on"), ("false", "no", "off")
# One message a round trip keeps their order through an interruption, but is too slow for a large station.
_FEW_CHANNELS, _MANY_IN_FLIGHT = 100, 50
_IN_FLIGHT = Default(1, f"{{}}, or {_MANY_IN_FLIGHT} with over {_FEW_CHANNELS} channels")
_LISTEN = Default(LOOPBACK)
_PORT = otherwise(f"{PLAIN_PORT}, or {TLS_PORT} with `tls`")

_Host = Annotated[
    str,
    matching(
        r"[\w.-]{1,253}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*",
        "Give a host name or an address alone; the port goes in `port`.",
    ),
]
_Prefix = Annotated[
    str,
    matching(
        r"[A-Za-z0-9_-]{1,64}(/[A-Za-z0-9_-]{1,64}){0,7}",
        "Use letters, digits, _ and -, with / between levels.",
    ),
]
_Text = Annotated[str, matching(r"[^\x00-\x1f]{1,4096}", "Write it on one line.")]


def _tls(given: object) -> object:
    if isinstance(given, dict):
        return given
    if str(given).lower() not in _YES + _NO:
        raise ValueError("expected true, false, or files such as {ca: ca.pem}.")
    return {} if str(given).lower() in _YES else None


def _discovery_prefix(given: object) -> object:
    if isinstance(given, dict | list):
        raise ValueError("expected true, false, or the discovery prefix alone, such as homeassistant.")
    word = str(given).lower()
    if word in _NO:
        return None
    return "homeassistant" if word in _YES else given


class _TlsKeys(Section):
    ca: _Text | None = Field(None, description="Only the authorities in this PEM file are trusted.")
    cert: _Text | None = Field(None, description="This certificate is presented.")
    key: _Text | None = Field(None, description="This file holds its key, if the `cert` file does not.")
    key_password_file: _Text | None = Field(
        None, description="This file holds the password of an encrypted key."
    )
    key_password_env: _Text | None = Field(None, description="This environment variable holds that password.")
    key_password_credential: _Text | None = Field(
        None, description="This systemd credential holds that password."
    )


class BrokerKeys(Section):
    host: _Host | None = Field(
        None, description="The broker has this name or address. With none, the daemon runs its own."
    )
    port: Annotated[int | None, _PORT] = Field(
        None, ge=1, le=65535, description="The broker listens on this port."
    )
    username: _Text | None = Field(None, description="The daemon logs in with this name.")
    password_file: _Text | None = Field(None, description="This file holds the password on one line.")
    password_env: _Text | None = Field(None, description="This environment variable holds the password.")
    password_credential: _Text | None = Field(
        None, description="This is the NAME in the unit's LoadCredential=NAME:FILE."
    )
    tls: Annotated[_TlsKeys | None, BeforeValidator(_tls), also_written(Form.ON_OR_OFF)] = Field(
        None, description="With `true` the system's authorities are trusted. A section names other files."
    )


class MqttKeys(BrokerKeys):
    prefix: _Prefix = Field("daq", description="Every topic begins with these levels.")
    listen: Annotated[str | None, _LISTEN] = Field(
        None,
        description="The embedded broker listens on this address. Any but a loopback one needs a password.",
    )
    in_flight: Annotated[int | None, _IN_FLIGHT] = Field(
        None,
        ge=1,
        le=1000,
        description="The embedded broker leaves so many messages to each subscription unacknowledged. One at "
        "a time keeps their order.",
    )
    home_assistant: Annotated[
        _Prefix | None, BeforeValidator(_discovery_prefix), also_written(Form.BOOLEAN)
    ] = Field(
        None,
        description="With `true` the channels are announced to Home Assistant. Other text is its discovery "
        "prefix.",
    )
    brokers: list[BrokerKeys] | None = Field(
        None, min_length=1, max_length=16, description="These brokers are tried in order of preference."
    )


@dataclass(frozen=True)
class Mqtt:
    """With `embedded`, the one broker is ours: its host is where it listens, its `tls` what it serves."""

    brokers: tuple[Broker, ...] = (Broker(),)
    prefix: str = "daq"
    embedded: bool = True
    # Where each broker's own keys stand in the section, and which it has; the others are shared.
    places: tuple[tuple[Key, frozenset[str]], ...] = field(default=(((), frozenset()),), compare=False)
    home_assistant: str | None = None  # the discovery prefix
    in_flight: int = 1  # from the embedded broker to each subscription

    @property
    def host(self) -> str | None:
        return None if self.embedded else self.brokers[0].host

    @property
    def port(self) -> int:
        return self.brokers[0].port

    @property
    def targets(self) -> tuple[Broker, ...]:
        """Gives the brokers to connect to, in order of preference."""
        if not self.embedded:
            return self.brokers
        (own,) = self.brokers
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(own.host, own.host)
        return (replace(own, host=host, tls=own.tls and Unverified()),)

    def __str__(self) -> str:
        if self.embedded:
            return f"the embedded broker, port {self.port}"
        return ", or else ".join(map(str, self.brokers))

    def connects_as(self, other: "Mqtt") -> bool:
        """Tells whether the connections, and the embedded broker, can go on from one to the other."""
        return replace(self, home_assistant=other.home_assistant) == other

    def check_files(self) -> None:
        """Reads every secret and certificate, which a replay does not need. Raises `Mistake`."""
        for broker, (place, own) in zip(self.brokers, self.places, strict=True):
            try:
                broker.credentials()
            except AccessError as error:
                raise Mistake(
                    ("mqtt", *(place if error.key[0] in own else ()), *error.key), str(error)
                ) from None


def brokers(given: object, folder: Path, channels: int = 0) -> Mqtt:
    """Builds the section for a station that publishes so many `channels`, with paths relative to `folder`."""
    _refuse_secrets(given, ())
    if not isinstance(given, list):
        keys = validate(MqttKeys, given)
        mqtt = _mqtt(keys, folder, ("brokers",))
        usual = _MANY_IN_FLIGHT if mqtt.embedded and channels > _FEW_CHANNELS else _IN_FLIGHT.value
        return replace(mqtt, in_flight=keys.in_flight or usual)
    try:
        return _mqtt(validate(MqttKeys, {"brokers": given}), folder, ())
    except Mistake as mistake:
        raise Mistake(mistake.key[1:], str(mistake)) from None


def _refuse_secrets(given: Any, key: Key) -> None:
    """Refuses a password. This comes first, because other complaints quote what they found."""
    if isinstance(given, list):
        for index, item in enumerate(given):
            _refuse_secrets(item, (*key, index))
    elif isinstance(given, dict):
        for name, value in given.items():
            if found := re.match(r"((key_)?password)($|\W)", name):
                word = found[1]
                message = (
                    "settings get copied and shown, so they hold no password. "
                    f"Use `{word}_file`, `{word}_env` or `{word}_credential`."
                )
                raise Mistake((*key, word), message)
            _refuse_secrets(value, (*key, name))
    elif key[-1:] in (("host",), ("listen",)) and "@" in str(given):
        raise Mistake(key, "give the host alone. The rest goes in `port`, `username` and `password_file`.")


def _mqtt(given: MqttKeys, folder: Path, listed_at: Key) -> Mqtt:
    for key in ("listen", "in_flight"):
        if getattr(given, key) and (given.host or given.brokers):
            raise Mistake((key,), "is for the embedded broker. Remove it, or the other brokers.")
    if not given.brokers:
        broker = _broker(given, folder)
        broker = broker if given.host else _embedded(broker, given)
        return Mqtt((broker,), given.prefix, not given.host, home_assistant=given.home_assistant)
    if given.host:
        raise Mistake(("host",), "cannot stand beside `brokers`. Move it into the list.")
    _secret(given, "password", folder)  # so that a mistake in a shared key is shown where it stands
    _files(given.tls, folder)
    found: list[Broker] = []
    places = []
    for index, own in enumerate(given.brokers):
        keys = {name: getattr(own, name) for name in own.model_fields_set}
        if _secret_keys(own, "password"):
            keys = {f"password_{source}": None for source in _SOURCES} | keys
        with at("brokers", index):
            if not own.host:
                raise Mistake(("host",), "is missing. Each broker in a list needs one.")
            broker = _broker(given.model_copy(update=keys), folder)
            if str(broker) in map(str, found):
                raise ValueError(f"{broker} is in the list twice. Remove one.")
        found.append(broker)
        places.append(((*listed_at, index), frozenset(own.model_fields_set)))
    return Mqtt(tuple(found), given.prefix, False, tuple(places), given.home_assistant)


def _broker(given: BrokerKeys, folder: Path) -> Broker:
    password, tls = _secret(given, "password", folder), _files(given.tls, folder)
    if password and not given.username:
        raise Mistake(("username",), "is missing. MQTT sends a password only with a user name.")
    port = given.port or (TLS_PORT if tls else PLAIN_PORT)
    return Broker(given.host or LOOPBACK, port, given.username, password, tls)


def _embedded(broker: Broker, given: MqttKeys) -> Broker:
    listen = _LISTEN.value if given.listen is None else given.listen
    try:
        address = ipaddress.ip_address(LOOPBACK if listen == "localhost" else listen)
    except ValueError:
        raise Mistake(("listen",), "give an address of this machine alone, or 0.0.0.0 for all.") from None
    if not broker.password and (broker.username or not address.is_loopback):
        message = (
            "the embedded broker then needs a password. "
            "Give `username`, and `password_file`, `password_env` or `password_credential`."
        )
        raise Mistake(("username" if address.is_loopback else "listen",), message)
    if broker.tls and (not broker.tls.cert or broker.tls.ca or broker.tls.key_password):
        message = "the embedded broker takes only `cert` and an unencrypted `key`. For another, give `host`."
        raise Mistake(("tls",), message)
    return replace(broker, host=str(address))


def _secret_keys(given: Section, stem: str) -> list[str]:
    return [f"{stem}_{source}" for source in _SOURCES if getattr(given, f"{stem}_{source}")]


def _secret(given: Section, stem: str, folder: Path) -> Secret | None:
    keys = _secret_keys(given, stem)
    if len(keys) > 1:
        raise Mistake((keys[1],), f"cannot stand beside `{keys[0]}`. Remove one.")
    if not keys:
        return None
    name = getattr(given, keys[0])
    if keys[0].endswith("file"):
        return Secret("file", str((folder / name).absolute()))
    return Secret("env" if keys[0].endswith("env") else "credential", name)


def _files(given: _TlsKeys | None, folder: Path) -> Tls | None:
    if given is None:
        return None
    with at("tls"):
        password = _secret(given, "key_password", folder)
        if (given.key or password) and not given.cert:
            raise Mistake(("cert",), "is missing. A key needs its certificate.")
    ca, cert, key = (
        (folder / name).absolute() if name else None for name in (given.ca, given.cert, given.key)
    )
    return Tls(ca, cert, key, password)
