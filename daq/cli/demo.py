"""`daq demo`: simulated instruments, the embedded broker, the real daemon, and a subscriber."""

import asyncio
import logging
import sys
import tempfile
from argparse import Namespace
from contextlib import aclosing, suppress
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import orjson

from daq.access import LOOPBACK, Broker
from daq.cli.run import stop_on_signals
from daq.config.brokers import Mqtt
from daq.config.load import load
from daq.config.settings import Settings
from daq.errors import InputError
from daq.publish.embedded import free_port, port_is_free
from daq.publish.listening import listen
from daq.service import serve
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.relays import LcusBoard, Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer


def main(arguments: Namespace) -> None:
    logging.getLogger("daq").setLevel(logging.WARNING)
    if arguments.web_port is not None:
        print("--web-port is ignored: this version serves no page.", file=sys.stderr)
    port = _port(arguments.mqtt_port)
    relays = Relays()
    poor: dict[str, Any] = {"noise": 3e-4, "gain_error": 0.005, "offset": 0.02, "drift": 2e-5}
    sources = {
        "v_ref": Source(10.000012, noise=4e-6, gain_error=12e-6, offset=-10e-6),
        "v_cell": Source(0.928571, noise=1e-6, offset=4e-6),
        "v_supply": Source(3.3, noise=5e-4, gain_error=4e-4),
        "v_sensor": Source(1.25, noise=5e-4, offset=-1e-3),
        "v_raw": Source(4.5, **poor),
        "v_fixed": SwitchedSource(4.5, relays=relays, inputs={1: 4.5, 2: 0, 3: 8}, **poor),
        "v_ripple": Source(2.0, noise=5e-4, amplitude=0.5, frequency=5),
    }
    with (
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
                dvm=dvm.visa_resource,
                meter=meter.visa_resource,
                adc=adc.serial_resource,
                relays=board.serial_resource,
            ),
            encoding="utf-8",
        )
        truths = ", ".join(f"{name} {source.value} V" for name, source in sources.items())
        print(
            f"A simulated 34401A, a SCPI meter, a serial ADC and a relay board.\nTrue values: {truths}.\n"
            f"To subscribe: mosquitto_sub -h {LOOPBACK} -p {port} -t 'daq/#' -v    (Ctrl-C stops the demo.)",
            file=sys.stderr,
        )
        asyncio.run(_demonstrate(load(path), arguments.duration, arguments.json))


def _port(wanted: int | None) -> int:
    if wanted and not port_is_free(wanted):
        raise InputError(f"--mqtt-port: cannot listen on port {wanted}. Choose another.")
    if wanted is None and port_is_free(Mqtt().port):
        return Mqtt().port
    return wanted or free_port()


async def _demonstrate(settings: Settings, duration: float | None, as_json: bool) -> None:
    stop = stop_on_signals()
    if duration is not None:
        asyncio.get_running_loop().call_later(duration, stop.set)
    printer = asyncio.create_task(_print_results(settings.mqtt.port, as_json))
    printer.add_done_callback(lambda _: stop.set())  # as when the output is closed
    try:
        await serve(settings, stop)
    finally:
        printer.cancel()
        with suppress(asyncio.CancelledError):
            await printer


async def _print_results(port: int, as_json: bool) -> None:
    async with aclosing(listen([Broker(port=port)], ["daq/demo/result/+"])) as packets:
        async for packet in packets:
            if not _show(packet.payload.decode() if as_json else _summary(packet.payload)):
                return


def _show(line: str) -> bool:
    """False once nobody reads the output."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        return False
    return True


def _summary(payload: bytes) -> str:
    result = orjson.loads(payload)
    if "undersampled" in result["flags"]:
        result["flags"].append(f"(needs {result['sampling']['rate_needed']:.0f} Hz)")
    return (
        f"{result['time'][11:21]}  {result['channel']:<9} {result['text']:<35} "
        f"n = {result['n']:<4} {result['quality']:<8}{' '.join(result['flags'])}"
    ).rstrip()
