"""The real daemon, as a program sees it over HTTP."""

import asyncio
import gzip
import math
import signal
import socket
import sqlite3
from contextlib import closing, suppress
from importlib import resources
from pathlib import Path

import pytest

from daq.config.load import load
from daq.daemon.service import serve
from daq.errors import InputError

from support import free_port, wait_for
from support.brokers import listening
from support.daemon import stop

ROUTES = ["/", "/static/main.js", "/metrics", "/healthz", "/api/live", "/api/history?channel=v"]


def test_one_daemon_through_guards_faults_and_reloads(station, stack):
    station.configure()
    daemon = station.start()
    wait_for(lambda: station.metric("daq_result_quality", channel="twice", quality="good"))
    check_guards(station)
    check_script(station)
    check_metrics_with_no_broker(station)
    check_stuck_clients(station, stack)
    check_a_store_that_fails(station)
    check_reloads(station, daemon)
    stop(daemon)


def check_guards(station):
    for route in ROUTES:
        reply = station.get(route)
        assert reply.status == 200
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "unsafe" not in reply.headers["Content-Security-Policy"]
        assert station.get(route, "HEAD").status == 200
        assert station.get(route, "POST").status == 405
    for route in [*ROUTES, "/nothing"]:
        for host in ["other.example", "localhost.other.example", "localhost@other.example", "192.0.2.1", ""]:
            assert station.get(route, Host=host).status == 403
    for host in ["localhost", "localhost:1234", "[::1]:80", "bench.EXAMPLE."]:
        assert station.get("/", Host=host).status == 200
    for route in ["/static/../page.py", "/static/%2e%2e/page.py", "/static/", "/api/history?channel=x"]:
        assert station.get(route).status == 404
    for query in ["span=-1", "span=nan", "until=" + "9" * 30, "until=%C2%B2"]:
        assert station.get(f"/api/history?channel=v&{query}").status == 400
    for query in ["span=0", "until=0", "span=9000000000000&until=9000000000000"]:
        assert station.get(f"/api/history?channel=v&{query}").status == 200
    with socket.create_connection(("127.0.0.1", station.port), 30) as link:
        link.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
        assert b" 400 " in link.recv(100)


def check_script(station):
    script = (resources.files("plotly") / "package_data/plotly.min.js").read_bytes()
    packed = station.get("/static/plotly.js", Accept_Encoding="gzip")
    assert gzip.decompress(packed.body) == station.get("/static/plotly.js").body == script
    assert station.get("/static/plotly.js", If_None_Match=packed.headers["ETag"]).status == 304


def check_metrics_with_no_broker(station):
    assert station.metric("daq_result_value", channel="twice", unit="V") == pytest.approx(2, abs=1e-4)
    u = station.metric("daq_result_standard_uncertainty", channel="v")
    assert u == pytest.approx(1e-3 / math.sqrt(3), rel=0.01)
    assert station.metric("daq_result_high", channel="v") == pytest.approx(1.00095, abs=2e-5)
    assert station.metric("daq_instrument_state", instrument="meter", state="ok") == 1
    assert station.metric("daq_broker_connected") == 0
    assert station.metric("daq_backlog_messages") > 0
    wait_for(lambda: [each["part"] for each in station.json("/healthz")["problems"]] == ["broker"])
    assert station.json("/healthz")["status"] == "degraded"
    station.source.value = 9.9e37
    wait_for(lambda: station.metric("daq_result_quality", channel="v", quality="bad"))
    assert station.metric("daq_result_flag", channel="v", flag="overload") == 1
    for name in ("value", "standard_uncertainty", "expanded_uncertainty", "low", "high"):
        assert station.metric(f"daq_result_{name}", channel="v") is None
    station.source.value = 1.0


def check_stuck_clients(station, stack):
    links = []
    for _ in range(40):
        links.append(link := stack.enter_context(socket.socket()))
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        link.settimeout(30)
        link.connect(("127.0.0.1", station.port))
        link.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3)
        link.recv(1)
    made = station.metric("daq_results_total", channel="v")
    wait_for(lambda: station.metric("daq_results_total", channel="v") > made)
    assert station.get("/healthz").status == 200
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    queued = [int(row[4].split(":")[0], 16) for row in rows if row[1].endswith(f":{station.port:04X}")]
    assert 0 < max(queued) < 300_000  # in the kernel, for one client
    received = 0
    with suppress(ConnectionResetError):
        while piece := links[0].recv(1 << 20):
            received += len(piece)
    assert received < 9_000_000  # it was dropped, with most of its three scripts unsent


def check_a_store_that_fails(station):
    def highest():
        return max(filter(None, station.json("/api/history?channel=v")["max"]))

    with closing(sqlite3.connect("state/store.sqlite", 30, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        wait_for(lambda: station.metric("daq_store_state", state="memory"))
        assert "store" in [each["part"] for each in station.json("/healthz")["problems"]]
        station.source.value = 3.0
        wait_for(lambda: station.metric("daq_result_value", channel="v") == pytest.approx(3, abs=1e-4))
        assert highest() == pytest.approx(3, abs=1e-4)
        station.source.value = 1.0
        wait_for(lambda: station.metric("daq_result_value", channel="v") == pytest.approx(1, abs=1e-4))
    wait_for(lambda: station.metric("daq_store_state", state="ok"))
    assert highest() == pytest.approx(3, abs=1e-4)


def check_reloads(station, daemon):
    def reload(outcome, *settings, **more):
        before = daemon.log.read_text().count(outcome)
        station.configure(*settings, **more)
        daemon.send_signal(signal.SIGHUP)
        wait_for(lambda: daemon.log.read_text().count(outcome) > before)

    first = station.port
    with socket.create_server(("127.0.0.1", taken := free_port())):
        reload(f"daq.yaml:2: web.port: the page cannot listen on port {taken}", f"web: {{port: {taken}}}")
        assert station.get("/").status == 200
        reload("mqtt.port: ", f"web: {{port: {(unused := free_port())}}}", mqtt=f"{{port: {taken}}}")
        assert station.get("/", Host="bench.example").status == 200
        assert not listening(unused)
    station.port = free_port()
    reload("settings are loaded", derived="half: {formula: v / 2, unit: V}")
    assert not listening(first)
    wait_for(lambda: station.metric("daq_result_value", channel="half"))
    reload("settings are loaded", "")
    assert not listening(station.port)
    reload("settings are loaded")
    wait_for(lambda: station.metric("daq_result_value", channel="v"))
    assert station.metric("daq_result_stale", channel="half") is None
    wait_for(lambda: "settings_refused" in [each["event"] for each in station.json("/api/live")["events"]])


def test_a_port_that_is_taken_is_a_mistake_in_the_settings(station):
    settings = load(Path(station.configure()))
    with socket.create_server(("127.0.0.1", station.port)), pytest.raises(InputError) as refused:
        asyncio.run(serve(settings, asyncio.Event()))
    assert str(refused.value) == (
        f"daq.yaml:2: web.port: the page cannot listen on port {station.port}: another program has it. "
        "Choose another."
    )


def test_mistakes_in_the_section(station, tmp_path):
    for web, message in [
        ("8080", "web: expected keys such as"),
        ("{port: 70000}", "web.port: "),
        ("{prot: 80}", "Did you mean port?"),
        ("{listen: lab-pc}", "web.listen: 'lab-pc' is not an address"),
        ("{hosts: ['lab-pc:80']}", "with no port"),
        ("{hosts: ['*']}", "no wildcard"),
        ("{port: 1883}", "web.port: the embedded broker has port 1883"),
    ]:
        with pytest.raises(InputError, match=message):
            load(tmp_path / station.configure(f"web: {web}", mqtt="{port: 1883}"))
