"""A site on three NATS nodes, with the settings that are shipped for them."""

import threading
from contextlib import closing, suppress

import pytest

from daq import client
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import wait_for
from support.brokers import Cluster, Subscriber
from support.daemon import stop, stored
from support.sending import seqs, up_to


@pytest.mark.slow
def test_killing_the_node_in_use_loses_nothing(start, stack, write, tmp_path):
    stack.callback((cluster := Cluster(tmp_path)).stop)
    cluster.start()
    user, password = cluster.login

    def visitor(node):
        return closing(Subscriber(cluster.ports[node], "daq/+/result/+", login=cluster.login, name="away"))

    with visitor(0) as away:
        wait_for(lambda: away.subscribed, 90)

    received, enough = [], threading.Event()

    def receive():
        hosts = [("127.0.0.1", port) for port in cluster.ports]
        results = client.results(hosts, username=user, password=password, session="live", timeout=90)
        with closing(results), suppress(TimeoutError):
            while not enough.is_set():
                received.append(next(results).message["seq"])

    threading.Thread(target=receive, daemon=True).start()
    stack.callback(enough.set)
    nodes = ", ".join(f"{{host: 127.0.0.1, port: {port}}}" for port in cluster.ports)
    cluster.settings = (
        f"mqtt: {{brokers: [{nodes}], username: {user}, password_file: {write('pw', password)}}}"
    )
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(0.5))))
    daemon = start(
        cluster,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}",
        "v: {instrument: meter, unit: V, accuracy: none, rate: 10 Hz}",
    )
    wait_for(lambda: len(received) > 5, 90)
    in_use = daemon.log.read_text().rpartition("publishing to 127.0.0.1:")[2].split()[0]
    cluster.kill(victim := cluster.ports.index(int(in_use)))
    goal = stored()[-1] + 10
    wait_for(lambda: set(received) >= set(range(received[0], goal + 1)), 90)
    enough.set()
    with visitor((victim + 1) % 3) as away:
        wait_for(lambda: set(seqs(away)) >= set(up_to(goal)), 90)
    stop(daemon)
    assert seqs(away)[:goal] == up_to(goal)
    assert received == list(range(received[0], received[-1] + 1))
