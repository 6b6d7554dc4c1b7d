"""Finding out what is at a resource, and which driver suits it."""

import itertools
import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

from drivers.dialogue import IDENTITY, quoted
from drivers.errors import LinkError, LinkTimeout, SettingError
from drivers.hp3458a import Hp3458a
from drivers.links import visa
from drivers.links.base import Link, SerialKeys
from drivers.links.lines import Lines
from drivers.links.serial_port import SerialLink, serial_port
from drivers.profile import Profile, load_profile, profile_names
from drivers.serial_lines import parse_line

# Two stop bits suit a receiver that wants one, too.
LINE_SETTINGS = (
    SerialKeys(baud=9600, stop_bits=2),
    SerialKeys(baud=9600, data_bits=7, parity="even", stop_bits=2),
    SerialKeys(baud=115200),
)
_WHOLE_BUS = re.compile(r"(PRLGX.*)::INTFC", re.IGNORECASE)
_ADDRESSES = range(1, 31)
# A 3458A does not mark the end of its reply until it is told to.
_QUESTIONS = (b"*IDN?\n", b"END ALWAYS;ID?\n", b"*IDN?\n")
_AGREEING = 3  # lines, to tell a stream from replies that were left unread


@dataclass(frozen=True)
class Found:
    driver: str
    resource: str
    identity: str = ""
    keys: dict[str, object] = field(default_factory=dict)
    profile: Profile | None = None
    fields: tuple[int, ...] = ()  # of a stream, those that are numbers


def check_resource(resource: str) -> None:
    """Raises `SettingError`."""
    if bus := _WHOLE_BUS.fullmatch(resource):
        visa.serial_port(f"{bus[1]}::0::INSTR")
    elif "::" in resource:
        visa.serial_port(resource)
    elif serial_port(resource) and not re.match(r"usb:|.*/", resource):
        remedy = "Write it like /dev/ttyUSB0 or TCPIP::192.0.2.7::5025::SOCKET."
        raise SettingError("resource", f"{resource!r} is neither a VISA name nor a port's path. {remedy}")


def identify(resource: str, patience: float, baud: int | None, cancelled: threading.Event) -> list[Found]:
    """Raises `LinkError` if nothing is found."""
    if bus := _WHOLE_BUS.fullmatch(resource):
        return _walk(bus[1], patience, cancelled)
    plain = "::" not in resource
    port = serial_port(resource) if plain else visa.is_byte_stream(resource) and visa.serial_port(resource)
    tried: tuple[SerialKeys, ...] = LINE_SETTINGS if port else LINE_SETTINGS[:1]
    if baud:
        tried = tuple(keys.model_copy(update={"baud": baud}) for keys in tried[:2])
    heard: list[str] = []
    for keys in tried:
        link = (
            SerialLink(resource, keys, patience)
            if plain
            else visa.open_visa(resource, keys, patience, cancelled)
        )
        with closing(link):
            line_keys = keys.model_dump(exclude_defaults=True, exclude={"stop_bits"}) if port else {}
            if found := _question(link, resource, line_keys, patience, cancelled, heard):
                return [found]
    if heard:
        raise LinkError(f"no identity came, only {quoted(heard[-1])}; check the line settings")
    raise LinkError("no answer; check the cable, the address and the line settings")


def _walk(adapter: str, patience: float, cancelled: threading.Event) -> list[Found]:
    def at(address: int) -> Found | None:
        resource = f"{adapter}::{address}::INSTR"
        with closing(visa.open_visa(resource, SerialKeys(), patience, cancelled)) as link:
            return _question(link, resource, {}, patience, cancelled, [])

    # Address 0 is the controller's by custom. Opening it first finds an absent adapter once, not 30 times.
    with (
        closing(visa.open_visa(f"{adapter}::0::INSTR", SerialKeys(), patience, cancelled)),
        ThreadPoolExecutor(len(_ADDRESSES)) as pool,
    ):
        found = list(pool.map(at, _ADDRESSES))
    if not any(found):
        raise LinkError("the adapter answers, but no instrument on its bus does")
    return list(filter(None, found))


def _question(
    link: Link,
    resource: str,
    keys: dict[str, object],
    patience: float,
    cancelled: threading.Event,
    heard: list[str],
) -> Found | None:
    as_visa, as_plain = _spellings(resource)
    lines, forms, began = Lines(link, cancelled), [], len(heard)
    for question in _QUESTIONS:
        link.send(question)
        for line in _until(lines, time.monotonic() + patience / len(_QUESTIONS)):
            if line.endswith(("*IDN?", "ID?")):  # an echo
                continue
            heard.append(line)
            scan = parse_line(line)
            if IDENTITY.fullmatch(line) and not (scan and None not in scan):
                driver, profile = _driver_for(line)
                if profile or line.count(",") >= 3 > len(re.findall("[:=]", line)):
                    return Found(driver, as_visa, line, keys, profile)
            forms.append((len(scan), tuple(n for n, value in enumerate(scan) if value is not None)))
            if as_plain and forms[-1][1] and forms[-_AGREEING:] == [forms[-1]] * _AGREEING:
                return Found("serial-lines", as_plain, keys=keys | {"fields": len(scan)}, fields=forms[-1][1])
    # An identity in no standard form is told from a banner by coming for each *IDN?.
    for line, same in itertools.groupby(heard[began:]):
        if len(list(same)) == _QUESTIONS.count(b"*IDN?\n") and IDENTITY.fullmatch(line):
            return Found("scpi", as_visa, line, keys)
    return None


def _until(lines: Lines, deadline: float) -> Iterator[str]:
    with suppress(LinkTimeout):
        while True:
            yield lines.read(deadline)


def _spellings(resource: str) -> tuple[str, str | None]:
    """For the VISA drivers, and for those that take a port; None on a bus."""
    if "::" not in resource:
        if serial_port(resource):
            return f"ASRL{resource}::INSTR", resource
        host, _, port = resource.removeprefix("socket://").rpartition(":")
        return f"TCPIP::{host}::{port}::SOCKET", resource
    if not visa.is_byte_stream(resource):
        return resource, None
    return resource, visa.serial_port(resource) or "socket://{}:{}".format(*resource.split("::")[1:3])


def _driver_for(identity: str) -> tuple[str, Profile | None]:
    profiles = {name: load_profile(name) for name in profile_names()} | {"hp-3458a": Hp3458a.profile}
    model = identity.split(",")[:2][-1].strip('" ').casefold().removeprefix("model ")
    for name, profile in profiles.items():
        if model in (each.casefold() for each in (profile.model, *profile.also)):
            return name, profile
    return "scpi", None
