import math
from contextlib import closing

import pytest

from daq import client
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import wait_for
from support.daemon import good, stop

STATION = """
station: {name}
state_dir: {name}
{mqtt}
instruments: {{meter: {{driver: scpi, resource: "{resource}"}}}}
channels:
  {channel}: {{instrument: meter, unit: {unit}, rate: 20, accuracy: {{reading: 1 %}},
    average: {{period: 0.5}}}}
"""
DERIVING = """
remote: {far: {station: one, channel: v, unit: V, period: 0.5 s, timeout: 2 s}}
derived: {power: {formula: far * i, unit: W}, doubled: {formula: 2 * far, unit: V}}
"""


def test_one_daemon_derives_from_another(broker, spawn, write, subscribe, stack):
    def start(name, mqtt, channel, unit, value, more=""):
        resource = stack.enter_context(TcpServer(ScpiDevice(Source(value)))).visa_resource
        text = STATION.format(name=name, mqtt=mqtt, resource=resource, channel=channel, unit=unit)
        return spawn("run", write(f"{name}.yaml", text + more))

    two = start("two", broker.settings, "i", "mA", 500, DERIVING)
    one = start("one", f"mqtt: {{host: 127.0.0.1, port: {broker.port}}}", "v", "V", 4)
    subscriber = subscribe(broker)
    power = wait_for(lambda: good(subscriber.results("power")))[0]
    assert (power["value"], power["u"]) == pytest.approx((2, 0.02 * math.sqrt(2 / 3)))
    assert "one/v/accuracy/+" in {line["source"] for line in power["budget"]}

    latest = {}
    with closing(client.results("127.0.0.1", broker.port, timeout=20)) as results:
        while not latest.keys() >= {"v", "doubled"}:
            if (result := next(results)).quality == "good":
                latest[result.channel] = result
    assert client.correlation(latest["v"], latest["doubled"]) == pytest.approx(1)

    stop(one)
    wait_for(lambda: subscriber.results("power")[-1]["flags"] == ["no_data"])
    assert subscriber.results("i")[-1]["value"] == 500
    stop(two)
    times = [result["time"] for result in subscriber.results("power")]
    assert times == sorted(set(times))
