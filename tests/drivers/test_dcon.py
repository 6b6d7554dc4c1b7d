import math

import pytest

from drivers.errors import LinkError
from drivers.sim.dcon import Adam4017, DconLine
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

from support.adcs import Frames, opened, readings

FIVE = [{"input_range": "5 V"}]
GREETING = [(b"$01M\r", b"!014017\r"), (b"$012\r", b"!01090600\r")]


@pytest.fixture
def dcon(stack):
    def dcon(device, channels=FIVE, **keys):
        resource = stack.enter_context(PtyServer(device)).serial_resource
        return stack.enter_context(opened("dcon", resource, channels, **keys))

    return dcon


def test_transcript(dcon):
    settings = (b"$122\r", b"!12090600\r")
    device = Frames((b"$12M\r", b"!124017\r"), settings, (b"#120\r", b">+1.4567\r"), settings)
    driver = dcon(device, address=0x12)
    assert (driver.identity, readings(driver)) == ("4017", [1.4567])
    device.assert_heard()


def test_transcript_with_checksums(dcon):
    settings = (b"$012B7\r", b"!01090640B5\r")
    good, bad = (b"#010B4\r", b">+1.45679E\r"), (b"#010B4\r", b">+1.45689E\r")
    device = Frames((b"$01MD2\r", b"!0140174E\r"), settings, good, settings, bad)
    driver = dcon(device, checksum=True)
    assert readings(driver) == [1.4567]
    with pytest.raises(LinkError, match="checksum"):
        driver.read(0)
    device.assert_heard()


def test_an_echo_and_padding_are_passed_over(dcon):
    script = [*GREETING, (b"#010\r", b">-0.0012\r"), GREETING[1]]
    assert readings(dcon(Frames(*((asked, asked + b"\0" + reply + b"\0") for asked, reply in script)))) == [
        -0.0012
    ]


@pytest.mark.parametrize(
    ("reading", "then", "complaint"),
    [
        (b">+2.0000\r", b">+1.0000\r!01090600\r", "not asked for|out of step"),  # another module's, late
        (b">+1.000\r", b"!01090600\r", "not a reading"),
        (b">+01.000\r", b"!01090600\r", "not a reading"),
        (b"?01\r", b"!01090600\r", "not a reading"),
        (b">+1.0000\r", b"!010A0600\r", "on the 1 V range, not 5 V"),
        (b">+020.00\r", b"!01090601\r", "engineering units"),
    ],
)
def test_what_is_no_reading(dcon, reading, then, complaint):
    with pytest.raises(LinkError, match=complaint):
        dcon(Frames(*GREETING, (b"#010\r", reading), (b"$012\r", then))).read(0)


@pytest.mark.parametrize(
    ("name", "code", "level"),
    [
        ("10 V", 8, 9.876),
        ("5 V", 9, -4.3211),
        ("1 V", 10, 0.9876),
        ("500 mV", 11, 0.43211),
        ("150 mV", 12, -0.12345),
        ("20 mA", 13, 0.012345),
    ],
)
def test_each_range_and_its_rails(dcon, name, code, level):
    line = DconLine(Adam4017([Source(level), Source(11), Source(-11)], type_code=code))
    channels = [{"input": number, "input_range": name} for number in range(3)]
    assert readings(dcon(line, channels)) == [level, math.inf, -math.inf]


def test_a_4017_plus_has_a_range_for_each_input_and_shares_its_line(stack):
    plus = Adam4017([Source(0.004), Source(-12), Source(0.004)], 2, own_types=[13, 8, 13], checksum=True)
    resource = stack.enter_context(PtyServer(DconLine(Adam4017([Source(3)]), plus))).serial_resource
    channels = [{"input": n, "input_range": name} for n, name in enumerate(["20 mA", "10 V", "10 V"])]
    first = stack.enter_context(opened("dcon", resource, [{"input_range": "10 V"}]))
    second = stack.enter_context(opened("dcon", resource, channels, address=2, checksum=True))
    assert [first.read(0).value, second.read(0).value, second.read(1).value] == [3, 0.004, -math.inf]
    with pytest.raises(LinkError, match="on the 20 mA range"):
        second.read(2)


@pytest.mark.parametrize(
    ("checksum", "command"),
    [(False, "#020"), (False, "$01m"), (False, "#010B4"), (True, "#010"), (True, "#010B5")],
)
def test_the_simulator_is_silent_where_a_module_is(checksum, command):
    assert Adam4017([], checksum=checksum).answer(command) == ""
