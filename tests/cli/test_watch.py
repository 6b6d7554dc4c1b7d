import json
import os
import select
import signal
import subprocess
import sys
import termios
import time
from contextlib import closing, suppress

import pyte
import pytest
from rich.cells import cell_len

from daq.broker_access import Broker, Secret, Tls
from daq.cli.arguments import parser
from daq.cli.live import board as boards
from daq.cli.live.board import WatchBoard
from daq.cli.live.layout import screen
from daq.cli.live.sources import brokers_to_watch
from daq.errors import InputError
from daq.publish.mqtt import Packet

from support import free_port, wait_for
from support.brokers import Mosquitto, program
from support.links import certificate
from support.stores import NO_VALUE, result

TEXT = "0.9285710 ± 0.0000098 V (p = 0.95)"
HERE, THERE = Broker(port=1), Broker(port=2)


def retain(broker, messages, *access):
    for topic, message in messages.items():
        payload = message if isinstance(message, str) else json.dumps(message)
        where = "-h", "127.0.0.1", "-p", str(broker.port), *access
        subprocess.run(
            [program("mosquitto_pub"), *where, "-r", "-t", topic, "-q", "1", "-m", payload], check=True
        )


def fresh(channel, **changes):
    return result(channel, **{"at": time.time(), "period": 600} | changes)


class Terminal:
    """A pseudo-terminal, and what a terminal would make of its output."""

    def __init__(self):
        self.master, self.slave = os.openpty()
        self.raw, self._text = b"", ""
        self.screen = pyte.Screen(140, 24)
        self._stream = pyte.ByteStream(self.screen)
        self.resize(140, 24)

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        termios.tcsetwinsize(self.master, (lines, columns))

    def text(self):
        while select.select([self.master], [], [], 0)[0]:
            self._stream.feed(data := os.read(self.master, 65536))
            self.raw += data
            self._text = ""
        self._text = self._text or "\n".join(self.screen.display)
        return self._text

    def shows(self, *texts):
        with suppress(AssertionError):
            wait_for(lambda: all(text in self.text() for text in texts))
        assert all(text in self.text() for text in texts), self.text()

    def line(self, start):
        return next(" ".join(line.split()) for line in self.text().splitlines() if line.startswith(start))

    def close(self):
        os.close(self.master)
        os.close(self.slave)


@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM"])
def test_the_table_follows_a_broker_and_gives_the_terminal_back(mosquitto, spawn, stack, ending):
    terminal = stack.enter_context(closing(Terminal()))
    before = termios.tcgetattr(terminal.slave)
    watch = spawn(
        *("watch", "--port", mosquitto.port),
        program=("setsid", "--ctty", sys.executable, "-m", "daq"),
        env=os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"},
        stdin=terminal.slave,
        stdout=terminal.slave,
    )
    terminal.shows(f"not connected to 127.0.0.1:{mosquitto.port}", "refused")
    assert termios.tcgetattr(terminal.slave) != before
    if ending == "SIGTERM":
        watch.send_signal(signal.SIGTERM)
    else:
        status = {"state": "online", "backlog": 7, "instruments": {"dvm": {"state": "down", "error": "\a!"}}}
        messages = {
            "daq/bench/status": status,
            "daq/bench/result/v": fresh("v"),
            "daq/bench/result/old": fresh("old", at=time.time() - 7300),
            "daq/bench/result/odd": fresh("odd", text="\x1b]0;title\a[red]x\u202e"),
            "daq/bench/result/junk": "{",
        }
        retain(mosquitto.start(), messages)
        terminal.shows("bench: online; dvm down: \\x07!; backlog 7", "ignored: 1", "title\\x07[red]x\\u202e")
        assert terminal.line("  old") == f"old {TEXT} good 2 h STALE meter (64%)"
        assert terminal.line("  v").startswith(f"v {TEXT} good")
        assert "STALE" not in terminal.line("  v")
        assert not any(each.encode() in terminal.raw for each in ("\a", "\x1b]", "\u202e"))

        retain(mosquitto, {"daq/bench/result/v": fresh("v", seq=2, **NO_VALUE)})
        terminal.shows("no value", "bad", "no_data")
        mosquitto.stop()
        terminal.shows("not connected", "bench: state unknown")
        assert "STALE" in terminal.line("  v")
        retain(mosquitto.start(), {"daq/bench/status": {"state": "offline"}})
        terminal.shows("bench: offline")
        terminal.resize(40, 6)
        terminal.shows("more, ")
        os.write(terminal.master, b"\x1b[B" * 9)
        terminal.shows("no value")
        os.write(terminal.master, b"\x03")
    assert watch.wait(20) == 0
    terminal.text()
    assert termios.tcgetattr(terminal.slave) == before
    assert terminal.raw.count(b"\x1b[?1049h") == terminal.raw.count(b"\x1b[?1049l") == 1
    assert not terminal.screen.cursor.hidden
    assert watch.log.read_text() == ""


def test_a_pipe_gets_lines_from_a_guarded_broker_that_the_settings_name(spawn, write, tmp_path, stack):
    certificate(tmp_path, "ca")
    certificate(tmp_path, "server", "ca", host="IP:127.0.0.1")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "users", "lab", "sesame"], check=True)
    files = {"certfile": "server.pem", "keyfile": "server.key", "password_file": "users"}
    broker = Mosquitto(tmp_path, "".join(f"{key} {tmp_path / name}\n" for key, name in files.items()))
    stack.callback(broker.stop)
    messages = {f"lab/1/bench/result/{name}": fresh(name) for name in "uvw"}
    retain(broker.start(), messages, "--cafile", "ca.pem", "-u", "lab", "-P", "sesame")
    access = "username: lab, password_credential: mqtt, tls: {ca: ca.pem}"
    write("daq.yaml", f"mqtt: {{host: 127.0.0.1, port: {broker.port}, prefix: lab/1, {access}}}")
    options = "--password-file", write("password", "wrong"), "--channel", "v", "--channel", "x"
    watch = spawn("watch", "daq.yaml", *options, stdout=subprocess.PIPE)
    wait_for(lambda: "refuses the login" in watch.log.read_text())
    write("password", "sesame")
    time = messages["lab/1/bench/result/v"]["time"]
    assert watch.stdout.readline() == f"{time}  bench/v  {TEXT}  good  limited by meter (64%)\n"
    watch.send_signal(signal.SIGTERM)
    assert (watch.wait(20), watch.stdout.read()) == (0, "")


def test_a_duration_without_a_broker_is_a_failure(spawn):
    watch = spawn("watch", "--port", free_port(), "--duration", 0.1)
    assert watch.wait(20) == 1
    assert "not connected to 127.0.0.1" in watch.log.read_text()


def test_options_name_the_brokers_and_never_hold_a_password(write, monkeypatch, capsys):
    def chosen(*options):
        return brokers_to_watch(parser().parse_args(["watch", *options]))

    monkeypatch.setenv("PW", "sesame")
    assert chosen() == ((Broker("127.0.0.1", 1883),), "daq")
    assert chosen(write("own.yaml", "mqtt: {port: 1999}"), "--prefix", "x") == ((Broker(port=1999),), "x")
    found, _ = chosen("--host", "a", "--host", "b", "--tls", "--username", "lab", "--password-env", "PW")
    assert found == tuple(Broker(host, 8883, "lab", Secret("env", "PW"), Tls()) for host in "ab")
    for options, expected in {
        ("--host", "a:1883"): "--host: .*the port goes in",
        ("--host", "lab:sesame@a"): "--host: give the host alone",
        ("--password-env", "PW"): "--username: is missing",
        ("--ca", "absent.pem"): "--ca: cannot read",
        ("--prefix", "#"): "--prefix: ",
        ("labpc",): "give --host",
        (write("bad.yaml", "station: b\nmqtt: {prot: 1}"),): "bad.yaml:2: mqtt.prot",
    }.items():
        with pytest.raises(InputError, match=expected):
            chosen(*options)
    with pytest.raises(SystemExit):
        chosen("--password", "sesame")
    assert "sesame" not in capsys.readouterr().err


@pytest.fixture
def board():
    board = WatchBoard([HERE, THERE])
    board.faults = {HERE: None, THERE: None}
    return board


def give(board, message, channel=None, retained=False):
    packet = Packet("", json.dumps(message).encode(), retained)
    return board.take_result("bench", channel or message["channel"], packet)


def test_malformed_messages_change_nothing_and_memory_is_bounded(board, monkeypatch):
    good = give(board, fresh("v"))
    changes = {"value": "1"}, {"text": None}, {"flags": 3}, {"time": "now"}, {"schema": 2}, {"station": "x"}
    for message in (None, [], {}, *(fresh("v", seq=2, **change) for change in changes)):
        assert give(board, message, "v") is None
    for status in (b"[]", b"\xff", b'{"state": []}', b'{"state": "online", "instruments": {"a": 1}}'):
        board.take_status("bench", HERE, Packet("", status))
    assert ([*board.rows.values()], board.statuses, board.ignored) == ([good], {}, 13)

    monkeypatch.setattr(boards, "MAX_CHANNELS", 3)
    for name in "abcde":
        give(board, fresh(name, text="9" * 100_000))
    assert [(row.channel, len(row.text) <= 200) for row in board.rows.values()] == [(n, True) for n in "cde"]
    assert any("are kept" in line.text for line in screen(board, 80, 24)[0])


def test_errors_that_are_not_independent_limit_a_result_together(board):
    # (2 + 2)² = 16 of 25, though each line alone is smaller than the noise.
    lines = ("noise", 3, {}), ("unknown", 8**0.5, {"covers": "g"}), *((n, 2, {"group": "g"}) for n in "ab")
    shape = {"type": "B", "distribution": "normal", "dof": None}
    budget = [{"name": name, "source": name, "u": u, **shape, **more} for name, u, more in lines]
    assert give(board, fresh("v", u=5.0, budget=budget)).limit == "a and b (64%)"


def test_a_broker_that_the_station_left_does_not_hide_its_news(board, monkeypatch):
    board.take_status("bench", HERE, Packet("", b'{"state": "online"}'))
    board.take_status("bench", THERE, Packet("", b'{"state": "offline"}', True))
    row = give(board, latest := fresh("v", seq=9, at=time.time() + 9000))  # its clock is ahead
    assert give(board, latest) is None
    assert give(board, fresh("v", epoch="other"), retained=True) is None
    assert (board.state("bench"), board.is_stale(row)) == ("online", False)
    monkeypatch.setattr(time, "monotonic", lambda: row.heard + 2000)
    assert (board.state("bench"), board.is_stale(row)) == ("silent", True)


def test_any_size_is_kept_to_and_no_value_is_cut_or_parted_from_its_quality(board):
    for name in ("v", "a_rather_long_name_for_a_channel", "電圧"):
        give(board, fresh(name, quality="suspect", flags=["noise_unresolved", "undersampled"]))
    for width in (2, 10, 20, 36, 40, 60, 80, 100, 200):
        for height in (1, 2, 5, 8, 200):
            lines = [line.text for line in screen(board, width, height)[0]]
            assert len(lines) <= height
            assert max(map(cell_len, lines)) <= width
            shown = "".join("".join(lines).split())
            whole = shown.count(TEXT.replace(" ", "") + "suspect")
            assert shown.count("0.92") == whole
            assert whole == 3 or height < 200 or width == 2
    assert any("limited by" in line.text for line in screen(board, 90, 24)[0])
    assert sum(TEXT in line.text for line in screen(board, 90, 10)[0]) == 3
