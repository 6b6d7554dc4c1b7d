"""Resistance boxes and digital potentiometers, against their simulators."""

import re
from contextlib import closing

import pytest

from drivers.decade_boxes import IetPrs, PrsKeys, Qr10x, QrKeys
from drivers.digipots import Ad5272, Ad5272Keys, Mcp45xx, Mcp45xxKeys
from drivers.errors import LinkError
from drivers.sim.decade_boxes import PrsBox, QrBox
from drivers.sim.digipots import Ad5272Chip, Mcp45xxChip
from drivers.sim.firmata import FirmataBoard
from drivers.sim.lines import LinePrinter
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT

MODEL = "PRS-200-F-6-100m-0-0"


@pytest.fixture
def connect(stack):
    def connect(driver, keys, device, timeout=None):
        server = stack.enter_context(TcpServer(device) if driver is IetPrs else PtyServer(device))
        resource = server.visa_resource if driver is IetPrs else server.serial_resource
        return stack.enter_context(closing(driver(resource, keys, [], timeout)))

    return connect


def kit(name):
    """The driver, keys that set it, the device at the wire, the part that is set, and what it realises."""
    if name == "iet-prs":
        return IetPrs, PrsKeys(model=MODEL, resistance=567.9), (box := PrsBox()), box, 567.9
    if name == "qr10x":
        return Qr10x, QrKeys(resistance=100), (box := QrBox()), box, 100.038
    if name == "ad5272":
        keys, chip = Ad5272Keys(address=0x2F, code=256, end_to_end=20e3), Ad5272Chip()
        return Ad5272, keys, FirmataBoard(chips={0x2F: chip}), chip, 5000
    keys, chip = Mcp45xxKeys(address=0x2E, steps=256, code=64), Mcp45xxChip()
    return Mcp45xx, keys, FirmataBoard(chips={0x2E: chip}), chip, 0.25


EACH = pytest.mark.parametrize("name", ["iet-prs", "qr10x", "ad5272", "mcp45xx"])


def i2c(board):
    return [each.hex(" ").upper() for each in board.heard if each[1:2] == b"\x76"]


@EACH
def test_a_power_cycle_is_noticed_and_undone_without_wear(connect, name):
    driver, keys, device, part, realised = kit(name)
    settable = connect(driver, keys, device)
    settable.open()
    assert settable.read(0).value == realised
    part.power_cycle()
    with pytest.raises(LinkError, match="lost power"):
        settable.read(0)
    settable.close()
    settable.open()
    assert settable.read(0).value == realised
    values = [settable.set(setting) for setting in (10, 20, 30, 20, 10)]
    assert values[0] == values[4] < values[1] == values[3] < values[2]
    assert part.stored == 0


@EACH
@pytest.mark.parametrize("setting", [-1, 10.05, 1e9, float("nan")])
def test_a_value_off_the_scale_is_refused_and_nothing_moves(connect, name, setting):
    driver, keys, device, _, realised = kit(name)
    settable = connect(driver, keys, device)
    settable.open()
    with pytest.raises(ValueError, match=r"out of reach|between two steps"):
        settable.set(setting)
    assert settable.realised() == realised


def test_the_simulators_count_permanent_writes():
    rheostat, divider, box = Ad5272Chip(), Mcp45xxChip(), QrBox()
    rheostat.write(b"\x0c\x00")
    divider.write(b"\x20\x01")
    box.answer("AT+USER.RLIMIT=12")
    assert (rheostat.stored, divider.stored, box.stored) == (1, 1, 1)


def test_prs_transcript(connect):
    driver, keys, box, *_ = kit("iet-prs")
    connect(driver, keys, box).open()
    assert [*dict.fromkeys(box.heard)] == ["*IDN?", "SOURce:DATA 0000005679", "SOURce:DATA?"]
    assert box.ohms == 567.9


def test_another_prs_model_is_not_set(connect):
    keys = PrsKeys(model="PRS-200-F-7-100m-0-0", resistance=600567.9)
    with pytest.raises(LinkError, match="check `model`"):
        connect(IetPrs, keys, box := PrsBox()).open()
    assert set(box.heard) == {"*IDN?"}


def test_a_prs_without_a_query_is_set_again_at_each_reading(connect):
    box = PrsBox(tells=False)
    settable = connect(IetPrs, PrsKeys(model=MODEL, resistance=12, read_back="none"), box)
    settable.open()
    box.power_cycle()
    assert settable.read(0).value == box.ohms == 12


def test_qr10x_transcript(connect):
    driver, keys, box, *_ = kit("qr10x")
    assert connect(driver, keys, box).open() == "QR101B-1M-R1,00000042"
    expected = "DEV.TYPE? DEV.SN? USER.RLIMIT? USER.SP? USER.SP=100.0 USER.PV? USER.PV? USER.SP?"
    assert box.heard[-8:] == [f"AT+{each}" for each in expected.split()]


@pytest.mark.parametrize(("ohms", "cause"), [(5, "below the limit of 12 ohm"), (2e6, "out of its reach")])
def test_what_a_qr10x_would_clamp_is_refused(connect, ohms, cause):
    with pytest.raises(LinkError, match=cause):
        connect(Qr10x, QrKeys(resistance=ohms), QrBox(floor=12)).open()


@pytest.mark.parametrize(
    ("lines", "harmless"),
    [
        (["+USER.PV=100.38"], False),  # a digit lost
        (["+USER.PV=100.0.38"], False),
        (["+USER.PV=100.038+USER.PV=100.038"], False),
        ([], False),
        (["x" * 70_000], False),
        (["AT+USER.PV?", "+USER.PV=100.038"], True),  # an echo
        (["", "\xaa\x65", "  +USER.PV=100.038 "], True),
        (["+USER.PV=100.038"] * 2, True),
    ],
    ids=range(8),
)
def test_a_damaged_qr10x_reply_gives_no_wrong_number(connect, lines, harmless):
    driver, keys, box, _, realised = kit("qr10x")
    settable, answer, faults = connect(driver, keys, box, timeout=1), box.answer, [lines]
    settable.open()
    box.answer = lambda line: faults.pop() if faults and "PV" in line else answer(line)
    if not harmless:
        with pytest.raises(LinkError):
            settable.read(0)
        settable.close()
        settable.open()
    assert settable.read(0).value == realised


def test_ad5272_transcript(connect):
    board = FirmataBoard(chips={0x2F: Ad5272Chip()})
    connect(Ad5272, Ad5272Keys(address=0x2F, code=512), board).open()
    assert i2c(board) == [
        "F0 76 2F 00 1C 00 02 00 F7",
        "F0 76 2F 00 06 00 00 00 F7",
        "F0 76 2F 00 08 00 00 00 F7",
        "F0 76 2F 08 02 00 F7",
    ]


def test_mcp45xx_transcript(connect):
    board = FirmataBoard(chips={0x2E: (chip := Mcp45xxChip())})
    connect(Mcp45xx, Mcp45xxKeys(address=0x2E, steps=256, wiper=1, code=256), board).open()
    assert i2c(board) == ["F0 76 2E 00 11 00 00 00 F7", "F0 76 2E 08 1C 00 02 00 F7"]
    assert chip.codes == [128, 256]


def test_an_absent_chip_leaves_the_board_to_the_others(connect):
    driver, keys, board, _, realised = kit("mcp45xx")
    present = connect(driver, keys, board)
    present.open()
    board.heard = []
    absent = Ad5272(present.resource, Ad5272Keys(address=0x2C, code=1), [])
    with closing(absent), pytest.raises(LinkError, match="no chip answers at I2C address 0x2c"):
        absent.open()
    assert present.read(0).value == realised
    assert b"\xf0\x79\xf7" not in board.heard  # it was not greeted again


def test_a_board_that_is_plugged_in_again_serves_all_its_chips(stack, tmp_path):
    port, board = tmp_path / "port", FirmataBoard(chips={0x2E: Mcp45xxChip()})
    wipers = [
        stack.enter_context(closing(Mcp45xx(str(port), Mcp45xxKeys(address=0x2E, steps=256, **keys), [])))
        for keys in ({"code": 64}, {"code": 192, "wiper": 1})
    ]
    with PtyServer(board, port):
        for each in wipers:
            each.open()
    with pytest.raises(LinkError):
        wipers[0].read(0)
    wipers[0].close()
    with PtyServer(board, port):
        wipers[0].open()
        assert [each.read(0).value for each in wipers] == [0.25, 0.75]


def example(name, resource=None):
    text = (ROOT / f"config/{name}.yaml").read_text("utf-8")
    return re.sub(r"resource: [^\s,]+", f"resource: {resource}", text) if resource else text


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("iet-prs", ["r_box reads 1234.5 ohm", "u = 7.42 ohm"]),  # (1 % + 0.5 Ω) / √3
        ("qr10x", ["r_box reads 100.038 ohm"]),
        ("ad5272", ["r_trim reads 5000 ohm"]),
        ("mcp45xx", ["ratio reads 0.25"]),
        ("position", ["v_wiper reads 2 V", "stroke: in mm"]),
    ],
)
def test_an_example_reads_its_simulator(daq, write, name, expected):
    with PtyServer(
        LinePrinter([Source(5), Source(2)], 200) if name == "position" else kit(name)[2]
    ) as server:
        resource = server.visa_resource if name == "iet-prs" else server.serial_resource
        outcome = daq("check", write("daq.yaml", example(name, resource)), "--probe")
    assert all(each in outcome.out for each in expected), outcome


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("iet-prs", "1234.5 ohm", "600 kohm", "resistance: 600000 ohm is out of reach. Use 0 to 99999.9 ohm"),
        ("iet-prs", "1234.5", "1234.56", "resistance: 1234.56 ohm lies between two steps. Use 1234.5 or"),
        ("iet-prs", "100m-0-0", "1-1-0", "Use 1234 or 1235 ohm"),
        ("iet-prs", "PRS-200-F", "PRS-300-F", "model: 'PRS-300-F-6-100m-0-0' is not a PRS-200"),
        ("iet-prs", "residual:", "#", "r_box.residual: is missing"),
        ("iet-prs", "resistance:", "#", "box.resistance: is missing"),
        ("iet-prs", "resistance: 1234.5 ohm", "read_back: '*SAV 0'", "read_back: is not a query"),
        ("qr10x", "accuracy:", "#", "accuracy: is missing"),
        ("ad5272", "code: 256", "code: 1024", "code: 1024 is out of reach. Use 0 to 1023."),
        ("ad5272", "0x2F", "0x50", "address: '0x50' is not an address of this chip. Use 0x2c to 0x2f"),
        ("mcp45xx", "steps: 256", "steps: 257", "steps: no such chip"),
        ("mcp45xx", "code: 64", "wiper: 2", "divider.wiper:"),
        (
            "null-balance",
            "\nconstants",
            "  box: {driver: qr10x, resource: /no, resistance: 5}\nconstants",
            "Add a channel",
        ),
    ],
)
def test_a_mistake_is_refused_before_anything_is_opened(daq, write, name, old, new, message):
    outcome = daq("check", write("daq.yaml", example(name).replace(old, new)))
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
