"""`daq demo`: simulated instruments, the embedded broker, the real daemon, and a subscriber."""

import asyncio
import logging
import math
import socket
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import aclosing, suppress
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import orjson

from daq.broker_access import LOOPBACK, Broker
from daq.cli.run import stop_on_signals
from daq.config.brokers import Mqtt
from daq.config.load import load
from daq.config.settings import Settings
from daq.config.web import DEFAULT_PORT
from daq.daemon.service import serve
from daq.errors import InputError
from daq.messages.flags import Flag
from daq.messages.topics import Topic
from daq.publish.embedded import free_port, port_is_free
from daq.publish.listening import listen
from daq.web.sockets import listening_on
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.relays import LcusBoard, Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

_STORY = """\
A simulated 34401A, a SCPI meter, a serial ADC and a relay board:
  v_ref     a 10 V reference. The meter's datasheet limits it, so averaging gains nothing
  v_raw     4.5 V on a poor ADC, which starts 43 mV out and drifts
  v_fixed   the same on its twin, which relays correct against a short and a standard
  v_ripple  a 5 Hz ripple that is read too slowly, and says so
  stroke    the position of a potentiometer, from v_sensor and v_supply
  power     derived from the same two, with a budget of its own
"""


class _Wandering(Source):
    """An offset that drifts to and fro, so that the converter keeps to its datasheet however long it runs."""

    def __init__(self, steady: Source) -> None:
        super().__init__(steady.value)
        self._steady, self._began = steady, time.monotonic()

    def read(self) -> float:
        return self._steady.read() + 0.03 * math.sin((time.monotonic() - self._began) / 300)


def main(arguments: Namespace) -> None:
    logging.getLogger("daq").setLevel(logging.WARNING)
    page = _page_socket(arguments.web_port, arguments.mqtt_port)
    port = _port(arguments.mqtt_port)
    relays = Relays()
    poor: dict[str, Any] = {"noise": 3e-4, "gain_error": 0.005, "offset": 0.02}
    sources = {
        "v_ref": Source(10.000012, noise=4e-6, gain_error=12e-6, offset=-10e-6),
        "v_cell": Source(0.928571, noise=1e-6, offset=4e-6),
        "v_supply": Source(3.3, noise=5e-4, gain_error=4e-4),
        "v_sensor": Source(1.25, noise=5e-4, offset=-1e-3),
        "v_raw": _Wandering(Source(4.5, **poor)),
        "v_fixed": _Wandering(SwitchedSource(4.5, relays=relays, inputs={1: 4.5, 2: 0, 3: 8}, **poor)),
        "v_ripple": Source(2.0, noise=5e-4, amplitude=0.5, frequency=5),
    }
    with (
        page,
        tempfile.TemporaryDirectory(prefix="daq-demo-") as folder,
        PtyServer(Hp34401a(sources["v_ref"])) as dvm,
        TcpServer(ScpiDevice(sources["v_cell"])) as meter,
        PtyServer(LinePrinter([*sources.values()][2:], rate=50)) as adc,
        PtyServer(LcusBoard(relays)) as board,
    ):
        template = Template((resources.files("daq.cli") / "demo.yaml").read_text(encoding="utf-8"))
        path = Path(folder, "demo.yaml")
        path.write_text(
            template.substitute(
                port=port,
                web_port=page.getsockname()[1],
                dvm=dvm.visa_resource,
                meter=meter.visa_resource,
                adc=adc.serial_resource,
                relays=board.serial_resource,
            ),
            encoding="utf-8",
        )
        settings = load(path)
        assert settings.web
        truths = ", ".join(f"{name} {source.value} V" for name, source in sources.items())
        print(
            f"{_STORY}True values: {truths}.\n\nThe live page: {settings.web.url}\n"
            f"To subscribe: mosquitto_sub -h {LOOPBACK} -p {port} -t 'daq/#' -v\nCtrl-C stops the demo.\n",
            file=sys.stderr,
        )
        asyncio.run(_demonstrate(settings, page, arguments.duration, arguments.json))


def _port(wanted: int | None) -> int:
    if wanted and not port_is_free(wanted):
        raise InputError(f"--mqtt-port: cannot listen on port {wanted}. Choose another.")
    if wanted is None and port_is_free(Mqtt().port):
        return Mqtt().port
    return wanted or free_port()


def _page_socket(wanted: int | None, broker: int | None) -> socket.socket:
    """Opens the page's socket now, so that the address that is printed cannot go to another program."""
    usual = 0 if broker == DEFAULT_PORT else DEFAULT_PORT
    for port in (usual, 0) if wanted is None else (wanted,):
        with suppress(OSError):
            return listening_on(LOOPBACK, port)
    raise InputError(f"--web-port: cannot listen on port {port}. Choose another.")


async def _demonstrate(
    settings: Settings, page: socket.socket, duration: float | None, as_json: bool
) -> None:
    stop = stop_on_signals()
    if duration is not None:
        asyncio.get_running_loop().call_later(duration, stop.set)
    printer = asyncio.create_task(_print_results(settings, as_json))
    printer.add_done_callback(lambda _: stop.set())  # as when the output is closed
    try:
        await serve(settings, stop, page_socket=page)
    finally:
        printer.cancel()
        with suppress(asyncio.CancelledError):
            await printer


async def _print_results(settings: Settings, as_json: bool) -> None:
    topic = Topic.RESULT.of(settings.mqtt.prefix, settings.station, "+")
    async with aclosing(listen([Broker(port=settings.mqtt.port)], [topic])) as packets:
        async for packet in packets:
            if not _show(packet.payload.decode() if as_json else _summary(packet.payload)):
                return


def _show(line: str) -> bool:
    """Prints a line, and tells whether anybody still reads the output."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        return False
    return True


def _summary(payload: bytes) -> str:
    result = orjson.loads(payload)
    if Flag.UNDERSAMPLED in result["flags"]:
        result["flags"].append(f"(needs {result['sampling']['rate_needed']:.0f} Hz)")
    return (
        f"{result['time'][11:21]}  {result['channel']:<9} {result['text']:<35} "
        f"n = {result['n']:<4} {result['quality']:<8}{' '.join(result['flags'])}"
    ).rstrip()
