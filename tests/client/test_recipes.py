"""The files in recipes/, with real results, a real broker and a real InfluxDB."""

import json
import subprocess
import sys
import tomllib
from datetime import datetime
from fnmatch import fnmatch
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from support import ROOT, free_port, wait_for
from support.brokers import listening, program

RECIPES = ROOT / "recipes"
SETTINGS = """
    station: bench
    channels: {v: {unit: V, accuracy: {reading: 1 %}, max_uncertainty: 0.1 V, average: {samples: 20}}}
"""


@pytest.fixture
def results(replay):
    """The third is too uncertain, and so is bad."""
    values = [level + (-1) ** at * 1e-6 for level in (1, 2, 50, 4) for at in range(20)]
    return replay(SETTINGS, {"time": [1_800_000_000 + at / 16 for at in range(80)], "v": values}).results


@pytest.mark.parametrize("name", ["client", "paho"])
def test_a_subscriber_prints_each_result_once_and_catches_up(name, results, mosquitto, subscribe, spawn):
    sender = subscribe(mosquitto.start())
    wait_for(lambda: sender.subscribed)

    def send(*messages, retain=False):
        for message in messages:
            sender._client.publish("daq/bench/result/v", json.dumps(message), 1, retain).wait_for_publish(30)

    def start():
        script = sys.executable, RECIPES / f"subscribe_{name}.py"
        return spawn("127.0.0.1", mosquitto.port, program=script, stdout=subprocess.PIPE)

    send(results[0], retain=True)
    process = start()
    lines = [process.stdout.readline()]
    send(results[0], "no result", results[1])
    lines.append(process.stdout.readline())
    process.terminate()
    process.wait()
    send(results[2], results[2], results[3])
    again = start().stdout
    while "4.000" not in lines[-1]:
        line = again.readline()
        assert line
        if "2.000" not in line:  # its acknowledgement may have been cut off
            lines.append(line)
    expected = ["good: 1.0000 ±", "good: 2.000 ±", "bad: no value (too_uncertain", "good: 4.000 ±"]
    for line, text in zip(lines, expected, strict=True):
        assert f" bench/v {text}" in line
    if name == "client":
        assert "; change 1, u " in lines[1]


def as_point(result):
    """A stand-in for Telegraf: what its JSON parser is documented to make of the recipe's keys."""
    (keys,) = tomllib.loads((RECIPES / "telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
    flat = result | {f"flags_{at}": flag for at, flag in enumerate(result["flags"])}
    assert all(any(fnmatch(name, each) for name in [*flat, "flags_0"]) for each in keys["fieldinclude"])

    def among(name, key):
        return any(fnmatch(name, pattern) for pattern in keys[key])

    fields = [
        f"{name}={json.dumps(value if isinstance(value, str) else float(value), ensure_ascii=False)}"
        for name, value in flat.items()
        if among(name, "fieldinclude")
        and value is not None
        and (not isinstance(value, str) or among(name, "json_string_fields"))
    ]
    tags = [f"{name}={flat[name]}" for name in keys["tag_keys"] if among(name, "taginclude")]
    time = round(datetime.fromisoformat(flat[keys["json_time_key"]]).timestamp() * 1e6)
    return f"{keys['name_override']},{','.join(tags)} {','.join(fields)} {time}000"


@pytest.fixture
def influx(tmp_path, stack):
    port = free_port()
    (tmp_path / "influx.conf").write_text(
        f'reporting-disabled = true\nreporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
        f'[meta]\ndir = "{tmp_path}/meta"\n[data]\ndir = "{tmp_path}/data"\nwal-dir = "{tmp_path}/wal"\n'
        f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "127.0.0.1:{port}"\n'
    )
    command = [program("influxd"), "-config", tmp_path / "influx.conf"]
    stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
    wait_for(lambda: listening(port))

    def post(path, body="", **more):
        address = f"http://127.0.0.1:{port}/{path}?{urlencode({'db': 'metrodaq', **more})}"
        with build_opener(ProxyHandler({})).open(address, body.encode()) as reply:
            return json.loads(reply.read() or "null")

    post("query", q="CREATE DATABASE metrodaq")
    return post


def test_the_dashboard_queries_give_the_band_with_a_gap_for_a_bad_result(results, influx):
    results[3] |= {"quality": "suspect", "flags": ["gap", "drift"]}
    for result in [results[2], *results, *results]:
        influx("write", as_point(result))
    chosen = {"station": "bench", "channel": "v", "unit": "V"}
    span = {"timeFilter": "time >= 1800000000s AND time <= 1800000010s", "__interval": "200ms"}

    def ask(query):
        for name, value in (chosen | span).items():
            query = query.replace(f"${name}", value)
        (series,) = influx("query", q=query)["results"][0]["series"]
        return dict(zip(series["columns"], map(list, zip(*series["values"], strict=True)), strict=True))

    dashboard = json.loads((RECIPES / "grafana-dashboard.json").read_text())
    for variable in dashboard["templating"]["list"][1:]:
        assert ask(variable["query"])["value"] == [chosen[variable["name"]]]
    band, suspect, table = (ask(each["query"]) for panel in dashboard["panels"] for each in panel["targets"])
    assert band["value"] == pytest.approx([1, 2, None, 4])
    assert band["low"] == pytest.approx([0.9905, 1.981, None, 3.962], abs=1e-5)
    assert band["high"] == pytest.approx([1.0095, 2.019, None, 4.038], abs=1e-5)
    assert band["results"] == [1, 1, 1, 1]
    assert suspect["suspect"] == pytest.approx([4])
    assert (table["quality"], table["flags_0"]) == (["suspect", "bad"], ["gap", "too_uncertain"])
    styled = {each["matcher"]["options"] for each in dashboard["panels"][0]["fieldConfig"]["overrides"]}
    assert styled == {*band, *suspect} - {"time"}
