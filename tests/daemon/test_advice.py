"""The log, the page and `daq check --probe` name the key that settles a doubt."""

import itertools
import json
import random
from urllib.request import urlopen

import pytest

from drivers.sim.scpi import ScpiDevice, number
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import free_port, wait_for
from support.daemon import stop

SETTINGS = """
    mqtt: {{port: {port}}}
    web: {{port: {web}}}
    instruments: {{meter: {{driver: scpi, resource: '{resource}'}}}}
    channels:
      load: &load
        {{instrument: meter, query: "LOAD?", unit: mA, rate: 100, accuracy: {{reading: 0.1 %}},
         average: {{samples: 20{keys}}}}}
      v: {{<<: *load, query: "VOLT?", unit: V}}
      i: {{<<: *load, query: "CURR?", unit: A}}
    derived:
      power: {{formula: v * i, unit: W}}
      share: {{formula: 100 * load / load, unit: "%"}}
"""


class SwitchedLoad(ScpiDevice):
    """One input pulses in every twentieth reading. The two others are on together for 30 % of theirs."""

    def commands(self):
        rng = random.Random(1)

        def repeating(*values):
            cycle = itertools.cycle(values)
            return lambda _: number(next(cycle) + rng.gauss(0, 1e-4))

        return super().commands() | {
            "LOAD?": repeating(*[1] * 10, 20, *[1] * 9),
            "VOLT?": repeating(*[12] * 3, *[0] * 7),
            "CURR?": repeating(*[2] * 3, *[0] * 7),
        }


@pytest.fixture
def settings(stack, write):
    meter = stack.enter_context(TcpServer(SwitchedLoad(Source(0))))
    ports = {"port": free_port(), "web": free_port()}
    return lambda keys="": (
        write("daq.yaml", SETTINGS.format(resource=meter.visa_resource, keys=keys, **ports)),
        ports["web"],
    )


def test_a_probe_names_the_keys_and_is_content_once_they_are_stated(daq, settings):
    sections = daq("check", settings()[0], "--probe").out.split("\n\n")
    (load,), (power,) = ([each for each in sections if each.startswith(name)] for name in ("load:", "power:"))
    assert "`outliers: none`" in load
    assert "`signal: varying` under `average` for i and v" in power
    assert "daq.yaml:12: derived.share.formula" in sections[0]
    assert (
        "would be suspect"
        not in daq("check", settings(", outliers: none, signal: varying")[0], "--probe").out
    )


def test_the_log_and_the_page_name_the_keys(spawn, settings):
    path, web = settings()
    daemon = spawn("run", path)
    wait_for(lambda: all(key in daemon.log.read_text() for key in ("`outliers: none`", "for i and v")))
    assert "derived.share.formula" in daemon.log.read_text()

    def remedies():
        view = json.load(urlopen(f"http://127.0.0.1:{web}/api/live?channel=load"))
        return [flag["remedy"] for flag in view["opened"].get("flags", ()) if flag["flag"] == "pulses"]

    assert "`outliers: none` under `average` for load" in wait_for(remedies)[0]
    stop(daemon)
    assert daemon.log.read_text().count("load is suspect (pulses)") == 1
