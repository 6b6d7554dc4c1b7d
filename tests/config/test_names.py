"""No name or other setting can alter a topic, an SQL statement or a command."""

import json
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import ValidationError

from daq.config.load import load
from daq.errors import InputError
from daq.store.database import Message, Store
from drivers.base import SwitchDriver
from drivers.registry import built_in_names, find_driver
from drivers.sim.wire import TcpServer

from support.daemon import stored
from support.wire import Scripted

MARKS = ["/", "+", "#", "'", '"', ";", "\n", "\r", "\0", " ", "$", "é", "٣", "'); DROP TABLE messages; --"]
ENDINGS = [";*RST", "\n*RST", "\r++rst", "),(@102", ",102", ":120", " 1", "\x1b", "٣x"]
PLACES = {
    "station": "station: NAME",
    "prefix": "mqtt: {prefix: NAME}",
    "instrument": "instruments: {NAME: {driver: scpi}}",
    "derived": "derived: {NAME: {formula: v, unit: V}}",
    "remote station": "remote: {r: {station: NAME, unit: V, period: 1}}",
    "remote channel": "remote: {r: {station: a, channel: NAME, unit: V, period: 1}}",
    "channel": "  NAME: {unit: V, accuracy: none}",
}


def loaded(write, place, name):
    text = "channels:\n  v: {unit: V, accuracy: none}\n" + PLACES[place].replace("NAME", json.dumps(name))
    return load(Path(write("daq.yaml", text)), live=False)


@pytest.mark.parametrize("place", PLACES)
def test_a_name_is_one_plain_level_of_a_topic(write, place):
    loaded(write, place, "ab")
    for name in ("", "a" * 65, "/a", "a/", "a//b", *(f"a{mark}b" for mark in MARKS)):
        if (place, name) != ("prefix", "a/b"):
            with pytest.raises(InputError, match=r"is not allowed|NUL"):
                loaded(write, place, name)


def test_a_line_end_after_a_name_is_dropped_or_refused(write):
    assert loaded(write, "station", "a\n").station == "a"
    assert loaded(write, "remote channel", "a\n").remotes["r"].channel == "a"
    with pytest.raises(InputError, match="is not allowed"):
        loaded(write, "channel", "a\n")


def test_the_store_takes_any_name_as_data(write):
    names = [f"a{mark}b" for mark in MARKS]
    Path("state").mkdir()
    with closing(Store(Path("state/store.sqlite"))) as store:
        store.load(patient=True)
        store.append([Message(name, name, 1, 0, b"{}") for name in names], "e", dict.fromkeys(names, 1))
    assert stored("SELECT channel FROM messages ORDER BY id") == names
    assert stored("SELECT station FROM messages ORDER BY id") == names
    assert set(stored("SELECT name FROM channels")) == set(names)


def text_keys(model):
    """Those that take a text which ends in a command."""
    for name, field in model.model_fields.items():
        for text in (start + ending for start in ("1", "dc_volts") for ending in ENDINGS):
            try:
                model.model_validate({field.alias or name: text})
            except ValidationError as error:
                if any(each["loc"][:1] == (field.alias or name,) for each in error.errors()):
                    continue
            yield name, text


def test_only_the_documented_keys_take_commands():
    found = {
        (name, key, text.isprintable() and text.isascii())
        for name in built_in_names()
        for model in (find_driver(name).instrument_keys, find_driver(name).channel_keys)
        for key, text in text_keys(model)
        if key not in ("function", "model")  # looked up in a table: see the next test
    }
    literal = [("scpi", key) for key in ("setup", "setup_check", "open_all", "query")]
    assert found == {(*each, True) for each in (*literal, ("iet-prs", "read_back"))}


@pytest.mark.parametrize(
    ("instrument", "channel", "good"),
    [
        ("agilent-34970a", "channel: VALUE, range: 10", "101"),
        ("agilent-34970a", "channel: 101, range: VALUE", "10"),
        ("hp-34401a", "range: 10, function: VALUE", "dc_volts"),
        ("iet-prs, model: VALUE, resistance: 1", "residual: 1", "PRS-200-F-6-100m-0-0"),
        ("iet-prs, model: PRS-200-F-6-100m-0-0, resistance: VALUE", "residual: 1", "1"),
        ("mcp45xx, address: 0x2E, steps: 256, code: VALUE", "accuracy: none", "1"),
        ("scpi, resource: VALUE", "unit: V, accuracy: none", "PRLGX-ASRL::port::22::INSTR"),
    ],
)
def test_a_value_with_a_command_after_it_is_refused(write, instrument, channel, good):
    def with_value(value):
        text = f"instruments: {{m: {{driver: {instrument}}}}}\nchannels: {{v: {{instrument: m, {channel}}}}}"
        return load(Path(write("daq.yaml", text.replace("VALUE", json.dumps(value)))), live=False)

    with_value(good)
    for ending in (*ENDINGS, "9" * 400):
        with pytest.raises(InputError):
            with_value(good + ending)


def test_a_position_is_only_a_number_except_for_scpi():
    switches = [name for name in built_in_names() if issubclass(find_driver(name), SwitchDriver)]
    assert {"agilent-34970a", "lcus", "modbus-coils", "numato", "scpi"} <= set(switches)
    for name in switches:
        find_driver(name).check_position(good := "201" if name == "agilent-34970a" else "1")
        for position in ("٣", f"{good}\n", *(good + ending for ending in ENDINGS)):
            if name != "scpi" or not (position.isascii() and position.isprintable()):
                with pytest.raises(ValueError, match=r"is not a|one line"):
                    find_driver(name).check_position(position)


def test_no_name_reaches_the_instrument_and_its_identity_is_cut(daq, write):
    device = Scripted(replies={"*IDN?": "ACME,1,2," + "3" * 3000})
    with TcpServer(device) as server:
        text = f"""
            station: RST
            instruments: {{CLS: {{driver: scpi, resource: "{server.visa_resource}"}}}}
            channels: {{ABORt: {{instrument: CLS, column: "a;*RST", unit: V, rate: 1, accuracy: none}}}}
        """
        out = daq("check", write("daq.yaml", text), "--probe").out
    assert set(device.heard) == {"*IDN?", "READ?"}
    assert "ACME,1,2,333" in out
    assert "3" * 200 not in out
