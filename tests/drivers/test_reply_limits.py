"""Instruments' replies, however they are cut up or damaged.

The wire here hands over exactly the pieces that it is given, which no socket promises, and its clock moves
only while a driver waits.
"""

import itertools
import math
import struct
import threading
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import dataq, dcon, decade_boxes, firmata, modbus_registers, multidrop, serial_lines
from drivers.base import Input
from drivers.errors import LinkError
from drivers.links import lines, prologix
from drivers.links.resources import BehindAdapter
from drivers.numbers import scpi_reading, scpi_readings

from support.properties import assert_legible, examples

SIZES = st.lists(st.integers(1, 9), min_size=1, max_size=5)
READING = st.floats(-1e30, 1e30)


class Wire:
    """A link, its clock, and an event that is never set."""

    def __init__(self):
        self.now = 1.0

    def begin(self, sizes, answer=lambda sent: b"", data=b""):
        self.sizes, self.answer, self.pieces = itertools.cycle(sizes), answer, deque()
        self.feed(data)

    def feed(self, data):
        while data:
            size = next(self.sizes)
            self.pieces.append(data[:size])
            data = data[size:]

    def send(self, data):
        self.feed(self.answer(data))

    def receive(self, wait):
        if self.pieces:
            return self.pieces.popleft()
        self.now += wait + 1e-6
        return b""

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds

    sleep = wait

    def is_set(self):
        return False

    def close(self):
        pass


@pytest.fixture
def wire(monkeypatch):
    wire = Wire()
    for module in (dataq, decade_boxes, firmata, multidrop, prologix, serial_lines):
        monkeypatch.setattr(module, "SerialLink", lambda *_: wire)
        monkeypatch.setattr(module, "time", wire)
    monkeypatch.setattr(lines, "time", wire)
    return wire


@pytest.fixture
def opened(wire):
    """Opens a driver, and closes the one before it."""
    drivers = []

    def opened(kind, keys, *channels, resource="port"):
        while drivers:
            drivers.pop().close()
        inputs = [Input(kind.channel_keys(**each)) for each in channels]
        drivers.append(driver := kind(resource, kind.instrument_keys(**keys), inputs))
        driver.cancelled = wire
        driver.identity = driver.open()
        return driver

    yield opened
    for driver in drivers:
        driver.close()


def until_it_fails(read):
    got = []
    while True:
        try:
            got += list(read())
        except LinkError as error:
            assert_legible(error)
            return got


def with_byte(data, damage):
    """One byte changed, lost or added."""
    if damage is None:
        return data
    place, (lost, new) = damage[0] % len(data), damage[1:]
    return data[:place] + new + data[place + lost :]


DAMAGE = st.none() | st.tuples(st.integers(0, 99), st.integers(0, 1), st.binary(max_size=1))


@examples(40)
@given(st.lists(READING, min_size=1, max_size=5), st.sampled_from(["", "VDC", " V"]), st.integers(0, 99))
def test_a_block_gives_its_readings_and_a_shortened_one_gives_none(values, suffix, lost):
    body = ",".join(f"{value:+.16E}{suffix}" for value in values)
    block = f"#{len(str(len(body)))}{len(body)}{body}"
    assert scpi_readings(body, "V") == scpi_readings(block, "V") == values
    assert scpi_readings(block[: -1 - lost % len(body)], "V") is None


def test_a_damaged_sign_is_no_reading():
    taken = {chr(code) for code in range(256) if scpi_reading(f"{chr(code)}1.5") is not None}
    assert taken == set("+-0123456789 \t\r\n")


def test_an_endless_number_or_block_is_no_reading():
    for reply in ("1" * 65_000, "1" * 65_000 + "x", "#9999999999+1.5", "#0+1.5"):
        assert scpi_readings(reply, "V") is None


@examples(30)
@given(st.lists(st.text("a1+\xff\0", min_size=1, max_size=9)), st.sampled_from(["\n", "\r", "\r\n"]), SIZES)
def test_lines_are_whole_however_they_come(wire, sent, end, sizes):
    wire.begin(sizes, data="".join([*(line + end for line in sent), "+1.2"]).encode("latin-1"))
    framed = lines.Lines(wire, threading.Event())
    assert until_it_fails(lambda: [framed.read(wire.now + 0.1)]) == sent


@pytest.mark.parametrize("size", [4096, 65_536])
def test_a_line_is_too_long_however_it_comes(wire, size):
    wire.begin([size], data=b"1" * 65_537 + b"\n")
    with pytest.raises(LinkError, match="over 65536 bytes"):
        lines.Lines(wire, wire).read(wire.now + 1)


@examples(30)
@given(
    st.lists(st.tuples(READING, READING), min_size=3, max_size=5),
    st.sampled_from(["{!r},{!r}", "{!r} {!r}", "{!r};{!r};", "a0:{!r}\tb={!r}"]),
    st.sampled_from([b"", b"\0", b"\xaa", b"x", b"1,2,"]),
    SIZES,
)
def test_serial_lines_give_their_numbers_and_a_spoilt_one_is_lost(wire, opened, scans, form, junk, sizes):
    sent = [form.format(*scan).encode() for scan in scans]
    sent[2] = sent[2][:3] + junk + sent[2][3:]
    wire.begin(sizes, data=b"\r\n".join([b"34", *sent, b""]))
    driver = opened(serial_lines.SerialLinesDriver, {}, {"field": 0}, {"field": 1})
    got = [tuple(row) for row in until_it_fails(driver.read)]
    if junk:
        assert all(map(math.isnan, got.pop(2)))
        del scans[2]
    assert got == scans


@examples(20)
@given(st.lists(st.tuples(*[st.integers(-32767, 32766)] * 2), min_size=4, max_size=9), SIZES, st.booleans())
def test_dataq_gives_its_scans_and_none_after_a_lost_byte(wire, opened, scans, sizes, lose):
    stream = b"".join(struct.pack("<hh", *scan) for scan in [(1, 1), *scans, (1, 1)])
    runs = [stream[lose:], bytes(500)]  # the first is the trial of its pace
    answers = {b"info 1\r": b"info 1 2108\r", b"info 6\r": b"info 6 " + b"7" * 500 + b"\r"}
    wire.begin(sizes, lambda sent: runs.pop() if sent == b"start\r" else answers.get(sent, sent))
    driver = opened(dataq.Dataq, {"model": "DI-2108"}, {"input": 0}, {"input": 1})
    got = [tuple(row * 3276.8) for row in until_it_fails(driver.read)]
    assert got[1:-1] == ([] if lose else [pytest.approx(scan) for scan in scans])
    assert len(driver.identity) <= 200


@examples(30)
@given(st.lists(st.integers(1, 1022), min_size=2, max_size=6), SIZES, st.sampled_from([0, 1, 3]))
def test_firmata_gives_its_samples_and_one_of_the_wrong_length_is_lost(wire, opened, counts, sizes, length):
    answers = {0x79: b"\xf0\x79\x02\x05A\0\xf7", 0x6B: b"\xf0\x6c\x02\x0a\x7f\xf7", 0x69: b"\xf0\x6a\0\xf7"}
    wire.begin(sizes, lambda sent: answers.get(sent[1], b""))
    driver = opened(firmata.Firmata, {"reference": 1024}, {})
    samples = [bytes([0xE0, count % 128, count // 128]) for count in counts]
    wire.feed(b"".join([samples[0], b"\xe0" + b"\x01" * length, *samples[1:]]))
    got = [row[0] for row in until_it_fails(driver.read)]
    assert math.isnan(got.pop(1))
    assert got == counts


def reading_or_loss(driver):
    try:
        return driver.read(0).value
    except LinkError as error:
        assert_legible(error)
        return None


@examples(50)
@given(st.integers(-9999, 9999), SIZES, DAMAGE)
def test_dcon_with_a_checksum_gives_the_reading_or_none(wire, opened, millivolts, sizes, damage):
    def answer(sent):
        text = {b"$01M": "!014017", b"$012": "!01080640", b"#010": f">{millivolts / 1000:+07.3f}"}[sent[:4]]
        reply = b"%s%02X\r" % (text.encode(), sum(text.encode()) % 256)
        return with_byte(reply, harm if sent.startswith(b"#") else None)

    wire.begin(sizes, answer)
    driver, harm = opened(dcon.Dcon, {"checksum": True}, {"input_range": "10 V"}), None
    assert driver.read(0).value == millivolts / 1000
    harm = damage
    assert reading_or_loss(driver) in ({millivolts / 1000, None} if damage else {millivolts / 1000})


def crc(data):
    """From the Modbus serial line specification, 6.2.2."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


@examples(60)
@given(st.integers(-(2**31) + 1, 2**31 - 2), st.sampled_from(["rtu", "echo", "tcp"]), SIZES, DAMAGE)
def test_modbus_gives_the_register_or_none(wire, opened, number, link, sizes, damage):
    def answer(sent):
        count = sent[11 if link == "tcp" else 5]
        head, data = bytes([1, 4, 2 * count]), struct.pack(">i", number)[: 2 * count]
        if link == "tcp":  # TCP itself guards the data, but a gateway may frame it wrongly
            head = sent[:4] + struct.pack(">H", len(head + data)) + head
            return with_byte(head, harm and (harm[0], 1, harm[2])) + data
        return sent * (link == "echo") + with_byte(head + data + crc(head + data), harm)

    harm = None
    wire.begin(sizes, answer)
    channel = {"register": 0, "type": "int32", "word_order": "high_first"}
    resource = "tcp://127.0.0.1" if link == "tcp" else "port"
    driver = opened(modbus_registers.ModbusRegisters, {}, channel, resource=resource)
    assert driver.read(0).value == number
    harm = damage
    assert reading_or_loss(driver) in ({number, None} if damage else {number})


@examples(30)
@given(st.binary(max_size=12).map(lambda data: data.replace(b"\4", b"")), st.binary(max_size=8), SIZES)
def test_a_prologix_passes_any_bytes_and_is_commanded_by_none(wire, reply, command, sizes):
    heard, state = [], {b"++ver": b"Prologix 6"}

    def answer(sent):
        answers, line, plain, escaped = b"", b"", b"", False
        for byte in (bytes([each]) for each in sent):
            if not escaped and byte in b"\r\n":
                name, _, value = line.partition(b" ")
                if not line.startswith(b"++"):
                    heard.append(plain)
                elif name == b"++read":
                    answers += reply + b"\4"
                elif value:
                    state[name] = value
                elif name in state:
                    answers += state[name] + b"\r\n"
                line = plain = b""
                continue
            line += byte
            plain += byte * (escaped or byte not in b"\x1b+")
            escaped = byte == b"\x1b" and not escaped
        return answers

    wire.begin(sizes, answer)
    link = prologix.PrologixLink(BehindAdapter("port", 22), 1, wire)
    try:
        heard.clear()
        link.send(sent := b"++addr 5\n" + command + b"\n++addr 6\n")
        assert link.receive(1) == reply + b"\n"
    finally:
        link.close()
    assert (heard, state[b"++addr"]) == ([sent], b"22")


@examples(30)
@given(st.integers(1, 10**7), SIZES, DAMAGE)
def test_a_decade_box_gives_its_resistance_or_none(wire, opened, tenths, sizes, damage):
    def answer(sent):
        name = sent[3:-3]
        value = {b"DEV.TYPE": b"QR\x1b[2J", b"DEV.SN": b"7" * 300, b"USER.RLIMIT": b"0"}.get(name)
        return with_byte(
            b"+%s=%s\r\n" % (name, value or b"%.1f" % (tenths / 10)), harms.pop() if harms else None
        )

    harms = []
    wire.begin(sizes, answer)
    driver = opened(decade_boxes.Qr10x, {"resistance": tenths / 10}, {})
    assert driver.identity.isprintable()
    assert len(driver.identity) <= 200
    harms.append(damage)
    assert reading_or_loss(driver) in ({tenths / 10, None} if damage else {tenths / 10})


@pytest.mark.parametrize(
    ("kind", "keys", "channel"),
    [
        (dataq.Dataq, {"model": "DI-1100"}, {}),
        (dcon.Dcon, {}, {"input_range": "1 V"}),
        (decade_boxes.Qr10x, {"resistance": 10}, {}),
        (firmata.Firmata, {"reference": 5}, {}),
        (modbus_registers.ModbusRegisters, {}, {"register": 0, "type": "int16"}),
    ],
)
def test_a_reply_that_never_ends_is_given_up(wire, opened, monkeypatch, kind, keys, channel):
    wire.begin([1])
    monkeypatch.setattr(wire, "receive", lambda wait: wire.wait(0.05) or b"\x1b" * 4096)
    with pytest.raises(LinkError) as caught:
        opened(kind, keys, channel)
    assert_legible(caught.value)
