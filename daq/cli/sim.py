"""`daq sim`: one simulated instrument."""

import sys
from argparse import Namespace

from daq.cli.signals import wait_for_stop
from daq.errors import InputError
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import Device, PtyServer, TcpServer


def main(arguments: Namespace) -> None:
    device = _device(arguments)
    try:
        server = PtyServer(device, arguments.pty) if arguments.pty else TcpServer(device, arguments.port)
    except OSError as error:
        option = f"--pty {arguments.pty}" if arguments.pty else f"--port {arguments.port}"
        raise InputError(f"{option}: {error.strerror}. Choose another.") from None
    with server:
        print(server.serial_resource if isinstance(device, LinePrinter) else server.visa_resource, flush=True)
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
    if len(sources) > 1:
        raise InputError(f"--value: {arguments.model} has one input. Give one value.")
    return Hp34401a(sources[0]) if arguments.model == "hp-34401a" else ScpiDevice(sources[0])
