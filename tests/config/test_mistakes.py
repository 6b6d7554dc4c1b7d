"""Wrong settings: exit 2, with file, line, key, cause and remedy."""
# ruff: noqa: E501

import pytest

GOOD = """\
station: bench
instruments:
  dvm: {driver: hp-34401a, resource: "ASRL/dev/absent0::INSTR"}
  meter: {driver: scpi, resource: "TCPIP::127.0.0.1::5025::SOCKET", timeout: 2 s}
constants:
  room: {value: 23, unit: degC, limit: 2}
channels:
  a:
    instrument: dvm
    range: 10 V
    rate: 2 Hz
    average: {period: 10 s}
  b:
    instrument: meter
    query: READ?
    unit: V
    range: 1 V
    rate: 1
    accuracy: {reading: 40 ppm, range: 7 ppm}
    errors:
      - {name: emf, limit: 1 uV}
      - {name: heat, influence: room, coefficient: 1 uV/K}
"""

CASES = [
    ("range: 10 V", "range: 20 V", "10: channels.a.range: the instrument has no 20 V range. Use 0.1, 1, 10, 100 or 1000 V"),
    ("range: 10 V", "range: 10 A", "10: channels.a.range: A cannot be converted to V"),
    ("range: 10 V", "range: 10 Vlots", "10: channels.a.range: 'Vlots' is not a known unit"),
    ("range: 10 V", "range: 0,1 V", "10: channels.a.range: '0,1 V' has a comma"),
    ("range: 10 V", "range: .inf", "10: channels.a.range: '.inf' is not a quantity"),
    ("range: 10 V", "range: 1e999", "10: channels.a.range: 1e999 is out of range"),
    ("range: 10 V", "range: 1 V**9**9**9", "10: channels.a.range: 'V**9**9**9' is not a known unit"),
    ("range: 10 V", "rnage: 10 V", "10: channels.a.rnage: unknown key. Did you mean range?"),
    ("range: 10 V", "query: READ?", "10: channels.a.query: unknown key. Use one of:"),
    ("range: 10 V", "nplc: 5", "10: channels.a.nplc: the 34401A cannot integrate over 5 PLC"),
    ("range: 10 V", "nplc: 0.02", "8: channels.a.accuracy: is missing"),
    ("range: 10 V", "function: hertz", "10: channels.a.function: the 34401A has no 'hertz'. Use dc_volts"),
    ("range: 10 V", "burst: 10", "10: channels.a.burst: "),
    ("range: 10 V", "unit: A", "10: channels.a.unit: V cannot be converted to A"),
    ("range: 10 V", "rate: 1", "11: channels.a.rate: given twice, first on line 10"),
    ("rate: 2 Hz", "rate: 2 s", "11: channels.a.rate: 2 s is not a rate"),
    ("rate: 2 Hz", "rate: 60 rpm", "11: channels.a.rate: 60 rpm is not a rate"),
    ("rate: 2 Hz", "rate: 0", "11: channels.a.rate: 0 is not above zero"),
    ("rate: 2 Hz", "rate: on", "11: channels.a.rate: 'on' is not a quantity"),
    ("rate: 2 Hz", "", "8: channels.a.rate: is missing"),
    ("period: 10 s", "period: 1:30", "12: channels.a.average.period: '1:30' is not a quantity"),
    ("period: 10 s", "period: 0.1", "12: channels.a.average.period: is shorter than the time between readings"),
    ("period: 10 s", "period: 1,5 s", "12: channels.a.average.5 s: unknown key. If it is the end of a number"),
    ("period: 10 s", "perod: 1", "12: channels.a.average.perod: unknown key. Did you mean period?"),
    ("period: 10 s", "period: 1, samples: 2", "12: channels.a.average: needs either"),
    ("period: 10 s", "samples: 2.5", "12: channels.a.average.samples: '2.5' is not allowed"),
    ("{period: 10 s}", "10", "12: channels.a.average: expected a section"),
    ("instrument: dvm", "instrument: dmv", "9: channels.a.instrument: there is no instrument named 'dmv'"),
    ("instrument: meter", "", "13: channels.b.instrument: is missing"),
    ("hp-34401a", "hp34401a", "3: instruments.dvm.driver: there is no driver 'hp34401a'. Did you mean hp-34401a?"),
    ("ASRL/dev/absent0::INSTR", "/dev/x", "3: instruments.dvm.resource: '/dev/x' is not a VISA resource name"),
    ("TCPIP::127.0.0.1::5025::SOCKET", "ASRL/dev/absent0::INSTR", "4: instruments.meter.resource: dvm uses this port"),
    ("::5025::", "::x::", "4: instruments.meter.resource: 'x' is not a TCP port"),
    ("timeout: 2 s", "calibrated: 2026-02-30", "4: instruments.meter.calibrated: '2026-02-30' is not a date"),
    ("timeout: 2 s", "baudrate: 1", "4: instruments.meter.baudrate: unknown key."),
    ("timeout: 2 s", "setup: ['*OPC?']", "4: instruments.meter.setup[0]: a set-up command cannot be a query"),
    ("query: READ?", 'query: "A\\nB"', "15: channels.b.query: a command is one line"),
    ("unit: V", "", "13: channels.b.unit: is missing"),
    ("range: 1 V", "", "19: channels.b.accuracy: has a part that is a fraction of the range"),
    ("range: 1 V", "range: auto", "17: channels.b.range: the scpi driver cannot tell the range in force"),
    ("accuracy: {reading: 40 ppm, range: 7 ppm}", "", "13: channels.b.accuracy: is missing"),
    ("{reading: 40 ppm, range: 7 ppm}", "", "19: channels.b.accuracy: is empty"),
    ("{reading: 40 ppm, range: 7 ppm}", "{}", "19: channels.b.accuracy: is missing"),
    ("40 ppm", "0.004", "19: channels.b.accuracy.reading: 0.004 could mean several things"),
    ("40 ppm", "-40 ppm", "19: channels.b.accuracy.reading: -40 ppm is negative"),
    ("range: 7 ppm", "counts: 2", "19: channels.b.accuracy.counts: needs the size of one count"),
    ("range: 7 ppm", "class: 1", "19: channels.b.accuracy: gives both a class and terms"),
    ("limit: 1 uV", "limit: 1 uV, u: 1 uV", "21: channels.b.errors[0]: gives both u and limit"),
    ("limit: 1 uV", "expanded: 1 uV", "21: channels.b.errors[0]: `expanded` and `k` go together"),
    ("limit: 1 uV", "limit: 1, distribution: normal", "21: channels.b.errors[0].limit: a normal distribution has no"),
    ("limit: 1 uV", "limt: 1 uV", "21: channels.b.errors[0].limt: unknown key. Did you mean limit?"),
    ("name: heat", "name: emf", "22: channels.b.errors[1].name: emf is used twice"),
    ("influence: room", "influence: rom", "22: channels.b.errors[1].influence: there is no constant or channel"),
    ("1 uV/K", "1 uV", "22: channels.b.errors[1].coefficient: uV is not a unit of V per degC"),
    ("room, coefficient: 1 uV/K", "a, coefficient: 1", "22: channels.b.errors[1].at: is missing"),
    ("room, coefficient: 1 uV/K", "b, coefficient: 1, at: 0", "13: channels.b: needs its own result (b -> b)"),
    ("  b:", "  b/#:", "13: channels.b/#: 'b/#' is not allowed. Use up to 64 letters"),
    ("  b:", "  room:", "13: channels.room: this name is in `constants` too"),
    ("station: bench", "mqtt: {prefix: a/+}", "1: mqtt.prefix: 'a/+' is not allowed"),
    ("station: bench", "mqtt: {host: 'a:1883'}", "1: mqtt.host: 'a:1883' is not allowed"),
    ("station: bench", "mqtt: {port: 70000}", "1: mqtt.port: '70000' is not allowed"),
    ("station: bench", "report: {p: 95}", "1: report.p: 95 is not a probability"),
    ("station: bench", "report: {method: gost, k: 2}", "1: report.k: the gost method finds its own factor"),
    ("station: bench", "staton: bench", "1: staton: unknown key. Did you mean station?"),
    ("    rate: 2 Hz", "\trate: 2 Hz", "11: not valid YAML"),
    ("station: bench", "station: \x07", "1: there is a control character"),
    ("station: bench", "station: " + "[" * 5000, "1: nested over 20 deep"),
    ("station: bench", "station: &a [*a]", "1: station[0]: the file expands to over"),
    ("rate: 1\n", "rate: 1\n    correction: {every: 60}\n", "19: channels.b.correction.linearity: is missing. Correction cannot"),
    ("rate: 1\n", "rate: 1\n    correction: {every: 60, linearity: none}\n", "19: channels.b.correction.switch: is missing"),
    ("rate: 1\n", "rate: 1\n    correction: {reference: room, linearity: none}\n", "19: channels.b.correction.reference: degC cannot be converted to V"),
    ("rate: 1\n", "rate: 1\n    correction: {linearity: none, switch: {instrument: dvm}}\n", "19: channels.b.correction.switch.instrument: the hp-34401a driver cannot switch"),
    ("rate: 1\n", "rate: 1\n    correction: {linearity: none, switch: {instrument: meter, signal: 1}}\n", "19: channels.b.correction.switch.zero: is missing"),
    ("rate: 1\n", "rate: 1\n    correction: {linearity: none, switch: {instrument: meter, signal: 1, zero: 1}}\n", "19: channels.b.correction.switch.zero: 1 is used twice"),
    ("rate: 1\n", "rate: 1\n    correction: {linearity: none, switch: {instrument: meter, signal: 1, zero: 2}}\n", "19: channels.b.correction.every: is missing"),
    ("rate: 1\n", "rate: max\n    sampling: {max_error: 1, off_grid: 5}\n", "19: channels.b.sampling.off_grid: needs an instrument that is polled"),
    (GOOD, "", "1: there are no settings here"),
    (GOOD, "channels: {}", "1: channels: is empty"),
]  # fmt: skip


def test_the_starting_point_is_valid(daq, write):
    assert daq("check", write("daq.yaml", GOOD)).status == 0


@pytest.mark.parametrize(("old", "new", "message"), CASES, ids=[case[1][:30] for case in CASES])
def test_a_mistake_is_located_and_explained(daq, write, old, new, message):
    assert old in GOOD
    status, out, err = daq("check", write("daq.yaml", GOOD.replace(old, new, 1)))
    assert (status, out) == (2, "")
    assert err.startswith(f"daq.yaml:{message}")


def test_mistakes_in_several_channels_are_reported_together(daq, write):
    text = GOOD.replace("range: 10 V", "range: 20 V").replace("40 ppm", "40")
    assert [line.split(":")[1] for line in daq("check", write("daq.yaml", text)).err.splitlines()] == [
        "10",
        "19",
    ]


def test_an_alias_bomb_is_refused(daq, write):
    levels = ["a0: &a0 [x, x]"] + [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    assert "expands to over" in daq("check", write("daq.yaml", "\n".join(levels))).err


def test_nothing_is_opened_before_the_settings_are_valid(spawn, write, tmp_path):
    daemon = spawn("run", write("daq.yaml", GOOD.replace("40 ppm", "40")))
    assert daemon.wait(30) == 2
    assert daemon.log.read_text().startswith("daq.yaml:19:")
    assert not (tmp_path / "state").exists()


def test_a_missing_file(daq):
    assert daq("check", "absent.yaml") == (
        2,
        "",
        "absent.yaml: cannot be read: No such file or directory. Check the path and its permissions.\n",
    )
