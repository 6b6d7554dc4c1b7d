"""For the tests of converters."""

import asyncio
import threading
from contextlib import closing, contextmanager

from drivers.base import Input
from drivers.registry import find_driver

from support import wait_for


def converter(name, resource, channels=(), timeout=5, rate=None, **keys):
    kind = find_driver(name)
    inputs = [Input(kind.channel_keys(**channel), rate=rate) for channel in channels]
    return kind(resource, kind.instrument_keys(**keys), inputs, timeout)


@contextmanager
def opened(*arguments, **keys):
    with closing(converter(*arguments, **keys)) as driver:
        driver.identity = driver.open()
        yield driver


def readings(driver):
    values = [driver.read(index).value for index in range(len(driver.inputs))]
    driver.confirm()
    return values


class Frames:
    """Expects each request in turn, and gives its reply. Text is hexadecimal."""

    def __init__(self, *exchanges):
        self._exchanges = [
            [bytes.fromhex(each) if isinstance(each, str) else each for each in pair] for pair in exchanges
        ]
        self._heard = []

    def serve(self, wire):
        for request, reply in self._exchanges:
            self._heard.append(wire.read(len(request)))
            wire.write(reply)
        wire.pause(60)

    def assert_heard(self):
        wait_for(lambda: len(self._heard) == len(self._exchanges))
        assert self._heard == [request for request, _ in self._exchanges]


@contextmanager
def pymodbus_server(make):
    """Runs the server that `make` gives in a loop of its own."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        server = make()
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
