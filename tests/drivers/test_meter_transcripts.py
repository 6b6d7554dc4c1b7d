"""Everything that each meter hears, from connecting to leaving. `!` is a look at the error queue."""

import pytest

from drivers.sim.source import Source

from support import wait_for
from support.meters import MODELS, Tapped, connected, measuring, read

SET = 'FUNC "VOLT:DC"|!|VOLT:DC:RANG:AUTO OFF|!|VOLT:DC:RANG 10|!|VOLT:DC:NPLC 1|!'
CHECK = "FUNC?|VOLT:DC:RANG:AUTO?|VOLT:DC:RANG?|VOLT:DC:NPLC?"
KEITHLEY = "*IDN?|*RST|*CLS|INIT:CONT OFF|FORM:DATA ASCII|FORM:ELEM READ|!"
TRUEVOLT = (
    f"*IDN?|*RST|*CLS|!|{SET}|VOLT:DC:ZERO:AUTO OFF|!|VOLT:IMP:AUTO ON|!|READ?|"
    f"{CHECK}|VOLT:DC:ZERO:AUTO?|VOLT:IMP:AUTO?|!|SYST:LOC"
)
HIGH = {"input_impedance": "high"}
TRANSCRIPTS = {
    "hp-34401a": (
        HIGH,
        f"*IDN?|SYST:REM|*RST|*CLS|CALC:STAT OFF|!|{SET}|ZERO:AUTO OFF|!|INP:IMP:AUTO ON|!|READ?|"
        f"{CHECK}|ZERO:AUTO?|INP:IMP:AUTO?|!|SYST:LOC",
    ),
    "keysight-34461a": (HIGH, TRUEVOLT),
    "keysight-34465a": (HIGH, TRUEVOLT),
    "keysight-34470a": (HIGH, TRUEVOLT),
    "keithley-2000": (
        {},
        f"{KEITHLEY}|{SET}|SYST:AZER:STAT OFF|!|READ?|INIT:CONT?|{CHECK}|SYST:AZER:STAT?|!|"
        "SAMP:COUN 1|INIT:CONT ON|SYST:LOC",
    ),
    "keithley-2182a": (
        {"channel": 2},
        f'{KEITHLEY}|SENS:CHAN 2|!|SENS:FUNC "VOLT"|!|SENS:VOLT:CHAN2:RANG:AUTO OFF|!|'
        "SENS:VOLT:CHAN2:RANG 10|!|SENS:VOLT:NPLC 1|!|SYST:AZER:STAT OFF|!|"
        "SENS:VOLT:CHAN2:DFIL:STAT OFF|!|READ?|"
        "INIT:CONT?|SENS:CHAN?|SENS:FUNC?|SENS:VOLT:CHAN2:RANG:AUTO?|SENS:VOLT:CHAN2:RANG?|SENS:VOLT:NPLC?|"
        "SYST:AZER:STAT?|!|SAMP:COUN 1|INIT:CONT ON|SYST:LOC",
    ),
    "keithley-dmm6500": (
        {"input_impedance": "10M"},
        f"*IDN?|*LANG?|*RST|*CLS|!|{SET}|VOLT:DC:AZER OFF|!|VOLT:INP MOHM10|!|READ?|"
        f"{CHECK}|VOLT:DC:AZER?|VOLT:INP?|!|logout",
    ),
    "agilent-34970a": (
        {"channel": 103, **HIGH},
        "*IDN?|*RST|*CLS|!|CONF:VOLT:DC (@103)|!|VOLT:DC:RANG:AUTO OFF,(@103)|!|VOLT:DC:RANG 10,(@103)|!|"
        "VOLT:DC:NPLC 1,(@103)|!|ZERO:AUTO OFF,(@103)|!|INP:IMP:AUTO ON,(@103)|!|ROUT:SCAN (@103)|!|READ?|"
        "ROUT:SCAN?|FUNC? (@103)|VOLT:DC:RANG:AUTO? (@103)|VOLT:DC:RANG? (@103)|VOLT:DC:NPLC? (@103)|"
        "ZERO:AUTO? (@103)|INP:IMP:AUTO? (@103)|!|SYST:LOC",
    ),
    "hp-3458a": (
        {"input_impedance": "10M"},
        "END ALWAYS;TARM HOLD|ID?|RESET|END ALWAYS|INBUF ON|TARM HOLD|TRIG AUTO|NRDGS 1,AUTO|OFORMAT ASCII|"
        "NDIG 8|!|DCV|!|ARANGE OFF|!|RANGE 10|!|NPLC 1|!|AZERO OFF|!|FIXEDZ ON|!|FUNC?|TARM SGL|"
        "NDIG?|FUNC?|ARANGE?|RANGE?|NPLC?|AZERO?|FIXEDZ?|!|TARM AUTO",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_transcript(name):
    keys, transcript = TRANSCRIPTS[name]
    expected = transcript.replace("!", "ERRSTR?" if name == "hp-3458a" else "SYST:ERR?").split("|")
    device = Tapped(MODELS[name](Source(1.25), timed=False))
    with connected(name, device, measuring(nplc=1, autozero=False, **keys)) as driver:
        assert read(driver).value == 1.25
        driver.confirm()
        driver.close()
        wait_for(lambda: device.heard[-1] == expected[-1])
    # On a loaded machine the first question may be asked again.
    assert [line for place, line in enumerate(device.heard) if device.heard[place - 1] != line] == expected
    assert device.heard.count(expected[-1]) == 1


@pytest.mark.parametrize(
    ("name", "transcript"),
    [
        ("keysight-34461a", "SAMP:COUN 3|SYST:ERR?|INIT|*OPC?|FETC?"),
        (
            "keithley-dmm6500",
            'SENS:COUN 3|SYST:ERR?|TRAC:CLE|TRAC:TRIG|*OPC?|TRAC:DATA? 1,3,"defbuffer1",READ',
        ),
    ],
)
def test_transcript_of_a_burst(name, transcript):
    device = Tapped(MODELS[name](Source(1.25), timed=False))
    with connected(name, device, measuring(burst=3)) as driver:
        driver.select(0)
        device.heard.clear()
        assert driver.read_burst(0).values == [1.25] * 3
        assert device.heard == transcript.split("|")
