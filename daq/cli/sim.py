"""`daq sim`: one simulated instrument."""

import sys
from argparse import Namespace

from daq.cli.signals import wait_for_stop
from daq.errors import InputError, suggest
from drivers.errors import SettingError
from drivers.registry import find_driver
from drivers.sim.catalogue import SIMULATORS
from drivers.sim.lines import LinePrinter
from drivers.sim.source import Source
from drivers.sim.wire import Device, PtyServer, Server, TcpServer


def main(arguments: Namespace) -> None:
    device = _device(arguments)
    try:
        server = PtyServer(device, arguments.pty) if arguments.pty else TcpServer(device, arguments.port)
    except OSError as error:
        option = f"--pty {arguments.pty}" if arguments.pty else f"--port {arguments.port}"
        raise InputError(f"{option}: {error.strerror}. Choose another.") from None
    with server:
        print(_resource(arguments.model, server), flush=True)
        print(f"Use that as `resource`, with `driver: {arguments.model}`. Ctrl-C stops.", file=sys.stderr)
        wait_for_stop()


def _device(arguments: Namespace) -> Device:
    sources = [
        Source(
            value,
            arguments.noise,
            arguments.offset,
            arguments.gain_error,
            arguments.drift,
            arguments.sine[0],
            arguments.sine[1],
            None if arguments.seed is None else arguments.seed + field,
        )
        for field, value in enumerate(arguments.value)
    ]
    if arguments.model == "serial-lines":
        return LinePrinter(sources, arguments.rate)
    if arguments.model not in SIMULATORS:
        remedy = suggest(arguments.model, sorted([*SIMULATORS, "serial-lines"]))
        raise InputError(f"there is no simulator for {arguments.model!r}. {remedy}")
    try:
        return SIMULATORS[arguments.model](sources)
    except ValueError as error:
        raise InputError(f"--value: {error}") from None


def _resource(driver: str, server: Server) -> str:
    """Return the simulator's address in the spelling that the driver takes."""
    try:
        find_driver(driver).serial_port(server.visa_resource)
    except SettingError:
        return server.serial_resource
    return server.visa_resource
