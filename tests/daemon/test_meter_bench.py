"""The real daemon with several meters at once."""

import pytest

from drivers.sim.agilent34970a import Agilent34970a
from drivers.sim.hp3458a import Hp3458a
from drivers.sim.hp34401a import Hp34401aOnGpib, Keysight34465a
from drivers.sim.prologix import Prologix
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.brokers import Embedded
from support.daemon import good, stop


def test_an_autocal_holds_up_neither_its_bus_nor_a_stop(start, subscribe, stack):
    calibrating, neighbour = Hp3458a(Source(10)), Hp34401aOnGpib(Source(5), timed=False)
    port = stack.enter_context(TcpServer(Prologix({22: calibrating, 23: neighbour}))).port
    fast = stack.enter_context(TcpServer(Keysight34465a(Source(2)))).visa_resource
    daemon = start(
        broker := Embedded(),
        f"ref: {{driver: hp-3458a, resource: 'PRLGX-TCPIP::127.0.0.1::{port}::22::INSTR', autocal: 24 h}},"
        f"dvm: {{driver: hp-34401a, resource: 'PRLGX-TCPIP::127.0.0.1::{port}::23::INSTR'}},"
        f"fast: {{driver: keysight-34465a, resource: '{fast}'}}",
        "r: {instrument: ref, range: 10, rate: max}, v: {instrument: dvm, range: 10, rate: 5},"
        "b: {instrument: fast, range: 10, nplc: 0.2, accuracy: {class: 1}, rate: max, burst: 10,"
        "average: {samples: 25}}",
    )
    subscriber = subscribe(broker)
    wait_for(lambda: calibrating.autocals)
    before = len(subscriber.results("v"))
    wait_for(lambda: len(subscriber.results("v")) > before + 3 and good(subscriber.results("b")))
    stop(daemon)
    assert subscriber.results("r") == []
    assert {result["value"] for result in subscriber.results("v")} == {5}
    assert {(result["value"], result["n"]) for result in subscriber.results("b")} == {(2, 25)}


def test_a_34970a_corrects_its_own_channel_through_its_relay_card(start, subscribe, stack):
    class Switched(Source):
        def truth(self):
            return {(201,): 4.5, (202,): 0.0}.get(tuple(scanner.closed), 9.0)

    scanner = Agilent34970a([Switched(0, offset=0.02, noise=1e-6, seed=1)], timed=False)
    resource = stack.enter_context(PtyServer(scanner)).visa_resource
    daemon = start(
        broker := Embedded(),
        f"dvm: {{driver: agilent-34970a, resource: '{resource}'}}",
        "v: {instrument: dvm, channel: 101, range: 10, rate: 20, average: {samples: 5}, correction: {"
        "switch: {instrument: dvm, signal: 201, zero: 202}, every: 1 s, samples: 5, settle: 10 ms,"
        "linearity: none}}",
    )
    subscriber = subscribe(broker)
    assert wait_for(lambda: good(subscriber.results("v")))[0]["value"] == pytest.approx(4.5, abs=1e-5)
    stop(daemon)
    wait_for(lambda: scanner.closed == {201})
