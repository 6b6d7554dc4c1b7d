"""`daq scan`: identify instruments, and print settings for them."""

import ipaddress
import json
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from daq.errors import InputError, RunError
from drivers.errors import LinkError, SettingError
from drivers.identify import Found, check_resource, identify
from drivers.links import discovery, visa
from drivers.profile import Profile

_SCPI_PORT = 5025
_MOST_ADDRESSES = 1024
_NO_ACCURACY = "accuracy: none              # give the datasheet's; until then results are flagged"


def main(arguments: Namespace) -> None:
    if not (resources := _resources(arguments)):
        raise RunError("Found nowhere to ask. Name a resource, as in: daq scan /dev/ttyS0")
    _say("Sending *IDN? to each of these, and END ALWAYS;ID? (for a 3458A) if that is not answered:")
    for resource in resources:
        _say(f"  {resource}")
    baud, cancelled = round(arguments.baud or 0), threading.Event()
    found: list[Found] = []
    with ThreadPoolExecutor(32) as pool:
        try:
            asked = [pool.submit(identify, each, arguments.timeout, baud, cancelled) for each in resources]
            for resource, answer in zip(resources, asked, strict=True):
                try:
                    for each in answer.result():
                        _say(f"{each.resource}: {each.identity or 'lines of numbers'}")
                        found.append(each)
                except LinkError as error:
                    _say(f"{resource}: {error}")
        finally:
            cancelled.set()
    if not found:
        raise RunError("No instrument was identified.")
    print("\n".join(_settings(list({each.resource: each for each in found}.values()))))


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _resources(arguments: Namespace) -> list[str]:
    """List the places to ask: those named and those found on `--network`, or else the local ones."""
    if arguments.port is not None and not (arguments.network and arguments.port):
        raise InputError("--port is the TCP port, from 1, that --network tries. Give both, or remove it.")
    resources = list(arguments.resources)
    try:
        for resource in resources:
            check_resource(resource)
    except SettingError as error:
        raise InputError(str(error)) from None
    if hosts := [host for network in arguments.network for host in _hosts(network)]:
        port = arguments.port or _SCPI_PORT
        _say(f"Trying TCP port {port} at {', '.join(arguments.network)}.")
        resources += discovery.listening(hosts, port, min(arguments.timeout, 1.0))
        if not resources:
            raise RunError(f"Nothing listens on port {port} there. Check the addresses, or give --port.")
    elif not resources:
        for lister in (discovery.local_ports, visa.local_resources):
            try:
                resources += lister()
            except LinkError as error:
                _say(f"Some local instruments cannot be listed: {error}")
    return list(dict.fromkeys(resources))


def _hosts(text: str) -> list[str]:
    try:
        network = ipaddress.IPv4Network(text, strict=False)
    except ValueError:
        raise InputError(
            f"--network: {text!r} is not a range of addresses. Write it like 192.0.2.0/24."
        ) from None
    if network.num_addresses > _MOST_ADDRESSES:
        raise InputError(
            f"--network: {text} has over {_MOST_ADDRESSES} addresses. Use /22 or a smaller range."
        )
    return [str(host) for host in network.hosts()]


def _settings(found: Sequence[Found]) -> Iterator[str]:
    """Yield the lines of a settings file for the instruments that were found."""
    names: list[str] = []
    yield "# From `daq scan`. The channels are a start: check each one's function, unit and range."
    yield "\ninstruments:"
    for each in found:
        stem = "board" if each.fields else "meter"
        names.append(f"{stem}{sum(name.startswith(stem) for name in names) + 1}")
        yield f"  {names[-1]}:" + (f"    # {each.identity}" if each.identity else "")
        yield f"    driver: {each.driver}"
        yield f"    resource: {json.dumps(each.resource, ensure_ascii=False)}"
        yield from (f"    {key}: {value}" for key, value in each.keys.items())
    yield "\nchannels:"
    for name, each in zip(names, found, strict=True):
        for suffix, keys in _channels(each).items():
            yield f"  {name}_{suffix}:"
            yield from (f"    {line}" for line in (f"instrument: {name}", *keys))


def _channels(found: Found) -> dict[str, list[str]]:
    unit = 'unit: "1"                   # not known: give the unit of the numbers'
    if found.fields:
        return {str(field): [f"field: {field}", unit, _NO_ACCURACY] for field in found.fields}
    keys = _meter_keys(found.profile) if found.profile else ['query: "READ?"', unit, _NO_ACCURACY]
    fixed, per_plc = found.profile.nplc.seconds if found.profile else (0.0, 0.0)
    seconds = fixed + per_plc * found.profile.nplc.default if found.profile else 0.0
    return {"reading": [*keys, f"rate: {'1 Hz' if seconds < 0.8 else f'{48 // seconds:g}/min'}"]}


def _meter_keys(profile: Profile) -> list[str]:
    function, table = next(iter(profile.functions.items()))
    keys = [f"function: {function}", f"unit: {table.unit}"]
    if profile.channels:
        keys.append(f"channel: {profile.channels[0][0]}")
    sheet = profile.datasheet(function, profile.nplc.default)
    if sheet and set(sheet.columns) != set(table.ranges):  # `auto` could choose a range with no figure
        return [*keys, f"range: {max(sheet.columns):g}"]
    return [*keys, "range: auto", *([] if sheet else [_NO_ACCURACY])]
