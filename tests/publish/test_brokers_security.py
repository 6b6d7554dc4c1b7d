"""TLS, passwords, and who may publish what."""

import asyncio
import json
import logging
import os
import signal
import ssl
import subprocess
from contextlib import closing, suppress
from pathlib import Path

import paho.mqtt.publish
import pytest
from paho.mqtt import MQTTException

from daq import client
from daq.broker_access import Broker
from daq.config.load import load
from daq.errors import InputError
from daq.publish import publisher
from daq.publish.delivery import check_files
from daq.publish.mqtt import Complaints, Refused, Unexplained
from drivers.sim.wire import TcpServer

from support import free_port, wait_for
from support.brokers import Mosquitto, Subscriber, program
from support.daemon import children, stop
from support.links import certificate
from support.sending import station

PASSWORD = 'tr0ub"4\\dor $é'
CHANNEL = "v: {instrument: meter, query: 'READ?', unit: V, accuracy: none, rate: 10 Hz}"
LOGIN = "username: lab, password_file: password"
OURS = "ca: ca.pem, cert: bench.pem, key: bench.key, key_password_env: KEY_PASSWORD"


class Meter:
    def __init__(self):
        self.heard = set()

    def serve(self, wire):
        while True:
            self.heard.add(line := wire.read_line())
            wire.write(b"ACME,M,0,0\n" if line == "*IDN?" else b"0.5\n")


@pytest.fixture
def meter(stack):
    meter = Meter()
    resource = stack.enter_context(TcpServer(meter)).visa_resource
    meter.settings = f"meter: {{driver: scpi, resource: '{resource}'}}"
    return meter


@pytest.fixture
def keys(write, tmp_path, monkeypatch):
    write("password", PASSWORD + "\n")
    monkeypatch.setenv("KEY_PASSWORD", "open-sesame")
    certificate(tmp_path, "ca")
    certificate(tmp_path, "other")
    certificate(tmp_path, "server", "ca", host="IP:127.0.0.1")
    certificate(tmp_path, "bench", "ca", password="open-sesame")


@pytest.fixture
def guarded(keys, tmp_path, stack):
    """Mosquitto, wanting both a client certificate and a password."""
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "users", "lab", PASSWORD], check=True)
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key", "password_file": "users"}
    more = "".join(f"{key} {tmp_path / name}\n" for key, name in files.items()) + "require_certificate true"
    stack.callback((broker := Mosquitto(tmp_path, more)).stop)
    return broker.start()


def test_a_daemon_and_a_client_get_into_a_guarded_broker(guarded, start, meter, tmp_path, monkeypatch, daq):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    both = ", ".join(f"{{host: 127.0.0.1, port: {port}}}" for port in (free_port(), guarded.port))
    guarded.settings = (
        f"mqtt: {{brokers: [{both}], username: lab, password_credential: password, tls: {{{OURS}}}}}"
    )
    daemon = start(guarded, meter.settings, CHANNEL)
    tls = {"ca": "ca.pem", "cert": "bench.pem", "key": "bench.key", "key_password": "open-sesame"}
    hosts = [("127.0.0.1", free_port()), ("127.0.0.1", guarded.port)]
    with closing(client.results(hosts, username="lab", password=PASSWORD, tls=tls, timeout=30)) as results:
        assert next(results).message["value"] == 0.5
    stop(daemon)
    shown = [daemon.log.read_text(), *daq("check", "daq.yaml")[1:], repr(load(Path("daq.yaml")).mqtt)]
    shown += [repr(client.brokers(username="lab", password=PASSWORD, tls=tls))]
    shown += [Path("state/store.sqlite").read_text("latin-1")]
    assert not [text for text in shown if "tr0ub" in text or "sesame" in text]


def test_each_refusal_is_logged_once_with_its_cause(guarded, write, monkeypatch, caplog):
    monkeypatch.setattr(publisher, "_RETRY", 0.02)
    caplog.set_level(logging.WARNING)
    write("wrong", "n0t-this-one")
    here = f"host: 127.0.0.1, port: {guarded.port}"
    cases = {
        f"{here}, {LOGIN}, tls: true": "its certificate is refused",
        f"{here}, {LOGIN}, tls: {{ca: other.pem}}": "its certificate is refused",
        f"host: localhost, port: {guarded.port}, {LOGIN}, tls: {{{OURS}}}": "not valid for 'localhost'",
        f"{here}, {LOGIN}, tls: {{ca: ca.pem}}": "wants a client certificate",
        f"{here}, {LOGIN}, tls: {{ca: ca.pem, cert: other.pem, key: other.key}}": "client certificate",
        f"{here}, {LOGIN}": "check `port` and `tls`",
        f"{here}, username: lab, password_file: wrong, tls: {{{OURS}}}": "refuses the login",
    }

    async def scene():
        for mqtt, cause in cases.items():
            caplog.clear()
            async with station(f"mqtt: {{{mqtt}}}") as bench:
                await bench.add(10)
                await bench.until(lambda: caplog.messages)
                await asyncio.sleep(0.25)
                assert bench.outbox.backlog
                assert [cause in line for line in caplog.messages] == [True], caplog.text
                if "wrong" in mqtt:
                    assert "n0t" not in caplog.text
                    write("wrong", PASSWORD)  # renewed while it runs
                    await bench.delivered()

    asyncio.run(scene())


def test_a_reset_that_overtook_the_alert_waits_for_the_cause_but_not_for_ever():
    reset, refusal = Unexplained("it closed the connection"), Refused("it wants a certificate")
    for errors, logged in (([reset, refusal, reset, reset], [refusal]), ([reset] * 5, [reset])):
        complaints = Complaints()
        assert [each for each in errors if complaints.is_new(Broker(), each)] == logged


def listeners(pid):
    sockets = {os.readlink(each) for each in Path(f"/proc/{pid}/fd").iterdir()}  # noqa: PTH115
    rows = [
        line.split() for name in ("tcp", "tcp6") for line in Path("/proc/net", name).read_text().splitlines()
    ]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


def test_an_embedded_broker_with_a_password_takes_no_orders_and_no_fakes(keys, start, meter, stack, write):
    port = free_port()
    settings = (
        f"mqtt: {{listen: 127.0.0.1, port: {port}, {LOGIN}, tls: {{cert: server.pem, key: server.key}}}}"
    )
    remote = "remote: {far: {station: far, channel: v, unit: V, period: 1 s}}"
    daemon = start(type("Broker", (), {"settings": settings}), meter.settings, CHANNEL, remote)
    subscriber = stack.enter_context(closing(Subscriber(port, login=("lab", PASSWORD), ca="ca.pem")))
    wait_for(lambda: subscriber.results("v"))
    (child,) = children(daemon)
    assert (listeners(daemon.pid), listeners(child)) == ([], ["0100007F"] * 2)
    assert Path("state/broker/broker.conf").stat().st_mode & 0o777 == 0o600
    assert b"tr0ub" not in Path(f"/proc/{child}/cmdline").read_bytes()

    def send(topic, payload="", password=PASSWORD):
        login = {"username": "lab", "password": password} if password else None
        tls = ssl.create_default_context(cafile="ca.pem")
        paho.mqtt.publish.single(topic, payload, 0, hostname="127.0.0.1", port=port, auth=login, tls=tls)

    for password in (None, "guess"):
        with pytest.raises(MQTTException, match="authorized"):
            send("daq/far/status", password=password)
    own = ["daq/bench/result/v", "daq/bench/status", "daq/bench/cmd", "daq/bench/meter/set"]
    for topic in [*own, "$MQTT/msgs/daq/bench/result/v", "daq/far/result/v", "daq/cmd", "meter"]:
        for order in ("*RST", json.dumps({"command": "*RST", "query": "*RST", "seq": 0})):
            subscriber.publish(topic, order)
    wait_for(lambda: any(packet.topic == "daq/cmd" for packet in subscriber.packets))
    wait_for(lambda: "is ignored" in daemon.log.read_text())
    assert {each.topic for each in subscriber.packets if b"*RST" in each.payload} == {
        "daq/far/result/v",
        "daq/cmd",
    }

    def renewed():
        with suppress(MQTTException):
            send("daq/far/status", password="another")
            return True

    write("password", "another")
    wait_for(renewed)
    assert children(daemon) == [child]
    stop(daemon, signal.SIGINT)
    assert meter.heard == {"*IDN?", "READ?"}
    assert "tr0ub" not in daemon.log.read_text()


def settings_with(write, mqtt):
    return Path(write("daq.yaml", f"channels: {{v: {{unit: V, accuracy: none}}}}\nmqtt:{mqtt}"))


@pytest.mark.parametrize(
    ("mqtt", "expected"),
    [
        (" {host: a, username: u, password: hunter2}", "2: mqtt.password: settings get copied"),
        (" {host: a, password:hunter2}", "2: mqtt.password: settings get copied"),
        ("\n- host: a\n- tls: {key_password: hunter2}", "4: mqtt[1].tls.key_password: settings get copied"),
        (" {host: 'mqtts://u:hunter2@a'}", "2: mqtt.host: give the host alone"),
        (" {listen: 0.0.0.0}", "2: mqtt.listen: the embedded broker then needs a password"),
        (" {listen: 0.0.0.0, host: a}", "2: mqtt.listen: is for the embedded broker"),
        (" {tls: true}", "2: mqtt.tls: the embedded broker takes only `cert`"),
        (" {host: a, password_env: P}", "2: mqtt.username: is missing"),
        (" {host: a, password_env: P, password_file: p}", "2: mqtt.password_env: cannot stand beside"),
        (" {host: a, tls: {cart: c}}", "2: mqtt.tls.cart: unknown key. Did you mean cert?"),
        ("\n- host: a\n- port: 1", "4: mqtt[1].host: is missing"),
        (
            "\n  brokers:\n  - host: a\n  - hots: b",
            "5: mqtt.brokers[1].hots: unknown key. Did you mean host?",
        ),
        (" []", "2: mqtt: is empty"),
    ],
)
def test_a_mistake_is_named_and_no_password_is_quoted(write, mqtt, expected):
    with pytest.raises(InputError) as refusal:
        load(settings_with(write, mqtt), live=False)
    assert str(refusal.value).startswith(f"daq.yaml:{expected}")
    assert "hunter2" not in str(refusal.value)


def test_files_are_needed_by_the_daemon_and_not_by_a_replay(keys, write):
    cases = {
        "\n  username: u\n  password_file: no\n  brokers: [{host: a}]": "4: mqtt.password_file: cannot",
        "\n- host: a\n- {host: b, username: u, password_env: ABSENT}": "4: mqtt[1].password_env: the env",
        " {host: a, username: u, password_file: ca.key}": "2: mqtt.password_file: ",
        " {host: a, tls: {ca: password}}": "2: mqtt.tls.ca: ",
        " {host: a, tls: {cert: bench.pem, key: bench.key}}": "2: mqtt.tls.key: the key is encrypted",
        " {host: a, tls: {cert: bench.pem, key: other.key}}": "2: mqtt.tls.cert: cannot use",
    }
    for mqtt, expected in cases.items():
        settings = load(settings_with(write, mqtt), live=False)
        with pytest.raises(InputError) as refusal:
            check_files(settings)
        assert str(refusal.value).startswith(f"daq.yaml:{expected}")


def test_shared_keys_apply_unless_a_broker_has_its_own(write):
    listed = "[{host: a}, {host: b, tls: false, password_file: p}]"
    text = f" {{tls: true, username: u, password_env: P, brokers: {listed}}}"
    mqtt, again = (load(settings_with(write, text), live=False).mqtt for _ in range(2))
    assert [(each.port, each.password.source) for each in mqtt.brokers] == [(8883, "env"), (1883, "file")]
    assert mqtt == again
