import http.client
import json
from contextlib import closing, suppress

import pytest
from prometheus_client.parser import text_string_to_metric_families

from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import free_port, wait_for


class Station:
    """Two simulated meters, settings for them, and a client of the page. No broker listens."""

    def __init__(self, write, spawn, stack):
        self._write, self._spawn = write, spawn
        self.port, self._no_broker = free_port(), free_port()
        self.source = Source(1.0, noise=1e-6, seed=1)
        self.meter, self.other = ScpiDevice(self.source), ScpiDevice(Source(2.0, noise=1e-6, seed=2))
        self._servers = [stack.enter_context(TcpServer(each)) for each in (self.meter, self.other)]

    def configure(self, web=None, derived="", mqtt=None):
        web = f"web: {{port: {self.port}, hosts: [Bench.example]}}" if web is None else web
        return self._write(
            "daq.yaml",
            f"""
            station: bench
            {web}
            mqtt: {mqtt or f"{{host: 127.0.0.1, port: {self._no_broker}}}"}
            instruments:
              meter: {{driver: scpi, resource: "{self._servers[0].visa_resource}"}}
              other: {{driver: scpi, resource: "{self._servers[1].visa_resource}", timeout: 30 s}}
            channels:
              v: &v
                instrument: meter
                unit: V
                rate: 20 Hz
                accuracy: {{absolute: 1 mV}}
                average: {{samples: 5}}
              w: {{<<: *v, instrument: other}}
            derived:
              twice: {{formula: 2 * v, unit: V}}
              {derived}
            """,
        )

    def start(self):
        daemon = self._spawn("run", "daq.yaml")
        wait_for(lambda: "the page is at" in daemon.log.read_text() or daemon.poll() is not None)
        return daemon

    def get(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(
                method, path, headers={key.replace("_", "-"): each for key, each in headers.items()}
            )
            reply = connection.getresponse()
            reply.body = reply.read()
            return reply

    def json(self, path):
        return json.loads(self.get(path).body)

    def metric(self, name, **labels):
        """As Prometheus's own parser reads it; None if there is no such sample."""
        with suppress(StopIteration):
            return next(
                sample.value
                for family in text_string_to_metric_families(self.get("/metrics").body.decode())
                for sample in family.samples
                if sample.name == name and sample.labels.items() >= (labels | {"station": "bench"}).items()
            )


@pytest.fixture
def station(write, spawn, stack):
    return Station(write, spawn, stack)
