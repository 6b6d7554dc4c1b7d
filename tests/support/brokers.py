"""Real brokers, and a subscriber that shares no code with the product."""

import json
import os
import shutil
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from support import ROOT, free_port, wait_for


def program(name):
    """The path of one of Mosquitto's programs. In CI its absence is a failure."""
    if path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin"):
        return path
    assert not os.environ.get("CI"), f"{name} must be installed in CI"
    pytest.skip(f"{name} is not installed")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Embedded:
    """The daemon runs this one itself."""

    def __init__(self):
        self.port = free_port()
        self.settings = f"mqtt: {{port: {self.port}}}"

    def stop(self):
        pass


class Mosquitto:
    def __init__(self, folder, more="allow_anonymous true"):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.settings = f"mqtt: {{host: 127.0.0.1, port: {self.port}}}"
        self._command = [program("mosquitto"), "-c", str(folder / "mosquitto.conf")]
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\n{more}\nuser root\nmax_queued_messages 0\n"
            f"persistence true\npersistence_location {folder}/\n"
        )
        self.process = None

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port))
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None


class Cluster:
    """Three nodes on loopback, from the settings that are shipped for a site. Everyone is `login`."""

    login = "lab", "through-the-cluster"

    def __init__(self, folder):
        self.ports, routes = ([free_port() for _ in range(3)] for _ in range(2))
        shared = {"PASSWORD": self.login[1], "ROUTE_PASSWORD": "between-the-nodes"}
        shared |= {
            f"ROUTE_{n}": f'"nats://route:between-the-nodes@127.0.0.1:{port}"'
            for n, port in enumerate(routes, 1)
        }
        self._nodes = [
            shared
            | {"NODE": f"node{n}", "STORE": f'"{folder}/node{n}"', "NATS_LISTEN": '"127.0.0.1:-1"'}
            | {"MQTT_LISTEN": f'"127.0.0.1:{port}"', "ROUTE_LISTEN": f'"127.0.0.1:{route}"'}
            for n, (port, route) in enumerate(zip(self.ports, routes, strict=True))
        ]
        self.processes = {}

    def start(self, *nodes):
        command = [Path(sys.executable).with_name("nats-server"), "-c", ROOT / "config/site/node.conf"]
        for node in nodes or range(3):
            self.processes[node] = subprocess.Popen(command, env=self._nodes[node], stderr=subprocess.DEVNULL)
        return self

    def kill(self, node):
        self.processes[node].kill()
        self.processes.pop(node).wait()

    def stop(self):
        for node in list(self.processes):
            self.kill(node)


class Subscriber:
    """Has a lasting session, so that the broker keeps for it what comes while it is away."""

    def __init__(self, port, topic="daq/#", *, login=None, ca=None, name=None):
        self.packets = []
        self.subscribed = False
        client = self._client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, name or uuid.uuid4().hex, clean_session=False
        )
        client.on_connect = lambda client, _, flags, *__: flags.session_present or client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        client.on_message = lambda _, __, packet: self.packets.append(packet)
        if login:
            client.username_pw_set(*login)
        if ca:
            client.tls_set(str(ca))
        client.reconnect_delay_set(0.05, 0.05)
        client.connect_async("127.0.0.1", port)
        client.loop_start()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload):
        return self._client.publish(topic, payload, 1)

    def on(self, suffix):
        return [json.loads(packet.payload) for packet in list(self.packets) if packet.topic.endswith(suffix)]

    def results(self, channel):
        """Without the repeats that QoS 1 allows."""
        return list({result["seq"]: result for result in self.on(f"/result/{channel}")}.values())

    def events(self, name):
        return [event for event in self.on("/event") if event["event"] == name]

    def status(self):
        return (self.on("/status") or [{}])[-1]
