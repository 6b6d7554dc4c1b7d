"""The watchdog is fed only while work progresses."""

import asyncio
import os
import socket
import threading
from pathlib import Path

import pytest

from daq.acquisition import reader
from daq.config.load import load
from daq.daemon.passes import Passes
from daq.daemon.service import serve
from drivers.scpi import ScpiDriver
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import free_port


@pytest.mark.parametrize("hanging", [(Passes, "step"), (ScpiDriver, "read")], ids=["pipeline", "driver"])
def test_a_hang_starves_the_watchdog_and_an_absent_broker_does_not(write, stack, monkeypatch, hanging):
    """In this process, since no input is known that makes either of them hang."""
    going, original = threading.Event(), getattr(*hanging)
    monkeypatch.setattr(*hanging, lambda *arguments: going.wait() and original(*arguments))
    monkeypatch.setattr(reader, "_STUCK", 0.02)
    stack.callback(going.set)
    manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))
    manager.bind(f"\0metrodaq-watchdog-{os.getpid()}")
    monkeypatch.setenv("NOTIFY_SOCKET", f"@metrodaq-watchdog-{os.getpid()}")
    monkeypatch.setenv("WATCHDOG_USEC", "100000")
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(0.5))))
    settings = f"""
        mqtt: {{host: 127.0.0.1, port: {free_port()}}}
        instruments: {{m: {{driver: scpi, resource: '{meter.visa_resource}'}}}}
        channels: {{v: {{instrument: m, unit: V, rate: 20, accuracy: {{absolute: 1 mV}}}}}}
    """

    async def is_fed(within):
        try:
            async with asyncio.timeout(within):
                while await asyncio.get_running_loop().sock_recv(manager, 4096) != b"WATCHDOG=1":
                    pass
        except TimeoutError:
            return False
        return True

    async def watch():
        stop = asyncio.Event()
        going.set()
        daemon = asyncio.create_task(serve(load(Path(write("daq.yaml", settings))), stop))
        try:
            assert await is_fed(30)
            going.clear()
            async with asyncio.timeout(30):
                while await is_fed(1):
                    pass
            going.set()
            assert await is_fed(30)
        finally:
            going.set()
            stop.set()
            await daemon

    asyncio.run(watch())
