"""Data files as people save them, through `daq replay`."""

import pytest

SETTINGS = "channels: {v: {unit: V, accuracy: {absolute: 1 mV}}}"
CLEAN = "time,v\n2026-03-15T12:00:00Z,1.25\n2026-03-15T12:00:02Z,-0.5\n"
EXPECTED = [("2026-03-15T12:00:00.000000Z", 1.25), ("2026-03-15T12:00:02.000000Z", -0.5)]


def readings(outcome):
    return [(result["start"], result["value"]) for result in outcome.results]


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Température 23 °C\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,v\n1773576000,"1,25"\n1773576002,"-0,5"\n',
    "blanks": "time   v\n2026-03-15 12:00:00   1.25\n2026-03-15 12:00:02  -0.5\n",
    "blanks, date apart": "date time v\n2026-03-15 12:00:00 1.25\n2026-03-15 12:00:02 -0.5\n",
    "title and blank rows": "Readings of v\n\nOperator,7\n" + CLEAN.replace("\n", "\n,\n"),
    "header in a comment": "# about v\n# " + CLEAN + "# the end\n",
    "header repeated in a comment": "# " + CLEAN.replace("1.25\n", "1.25\n# time, v\n"),
    "repeated header": CLEAN.replace("1.25\n", "1.25\ntime,v\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "case and spaces": CLEAN.replace("time,v", " Time , V ").replace(",", " , "),
    "unix seconds": "timestamp,v\n1773576000.0,1.25\n1773576002,-.5\n",
    "unix milliseconds": "time,v\n1773576000000,1.25\n1773576002000,-5e-1\n",
    "an offset": CLEAN.replace("T12", "T13").replace("Z", "+01:00"),
    "day first": CLEAN.replace("2026-03-15T", "15.03.2026 ").replace("Z", ""),
    "month first": CLEAN.replace("2026-03-15T", "3/15/2026 ").replace("Z", " PM"),
    "unnamed time": CLEAN.replace("time", "when"),
    "truevolt": (
        "Start date:,03/15/2026,Start time:,12:00:00.000\nSample interval:,1.0\nReading #,v\n1,1.25\n3,-0.5\n"
    ),
    "keithley": (
        "Style,Standard\nBase Time,03/15/2026 11:00:00.1\nIndex,v,Date,Time,Fractional Seconds,CH Label\n"
        "1,1.25,03/15/2026,12:00:00,.000000000,\n2,-0.5,03/15/2026,12:00:02,.000000000,\n"
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_in_another_form_gives_the_same_readings(replay, form):
    assert readings(replay(SETTINGS, SAME[form])) == EXPECTED


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (CLEAN.replace("T12", " 13").replace("Z", ""), ["--timezone", "Europe/Berlin"]),
        ("time,stamp,v\n0,1773576000,1.25\n1,1773576002,-0.5\n", ["--time-column", "stamp"]),
    ],
)
def test_options(replay, table, options):
    assert readings(replay(SETTINGS, table, *options)) == EXPECTED


WRONG = [
    ("", "1: the file is empty"),
    ("1,2\n3,4\n", "1: no header was found"),
    ("time,v\n", "1: there are no readings"),
    (
        "time,volts\n0,1\n",
        "1: there is no column 'v'. Use one of: time, volts. Name it in the `column` key of v.",
    ),
    ("time,v,v\n0,1,2\n", "1: 2 columns are named 'v'"),
    ("time,v\n0,1\n\n1,abc\n", "4: column v: 'abc' is not a number"),
    ("time,v\n0,abc\n1,1\n", "2: column v: 'abc' is not a number"),
    ("time,v\n0,1_0\n", "2: column v: '1_0' is not a number"),
    ("time,v\n0,1.5\n1,1,5\n", "3: the row has 3 cells but the header has 2. If the file has decimal commas"),
    ("time,v,w\n0,1,2\n1,2\n", "3: the row has 2 cells"),
    ("time;v\n0;1,5\n1;2.5\n", "3: column v: '2.5' is not a number. This column has a decimal comma"),
    ("time\tv\n0\t1,234\n", "2: column v: the comma in '1,234' may mark decimals or thousands"),
    ('time,v\n0,1\n1,"2\n2,3\n', "3: a quotation mark is not closed"),
    ("time,v\n0,1\n5,1\n4,1\n", "4: the time goes backwards"),
    ("time,v\n0,1\n,1\n", "3: the row has no usable time"),
    (
        "time,v\n01/02/2026 10:00,1\n",
        "2: column time: in '01/02/2026 10:00' the day may come first or second",
    ),
    ("time,v\n2026-02-30 10:00,1\n", "2: column time: '2026-02-30 10:00' is not a time"),
    ("date,v\n46000.5,1\n", "2: column date: these look like a spreadsheet's day numbers"),
    ("time,v\n46000.5,1\n46000.50001,1\n", "2: column time: these look like a spreadsheet's day numbers"),
    ("# time,v,w\n0,1,2\n# time,w,v\n1,2,1\n", "3: the columns change here"),
    (b"PK\x03\x04", "1: this is not a text file"),
    ("v\n" + "1" * 200_000, "2: the line is over 100000 characters"),
]


@pytest.mark.parametrize(("table", "message"), WRONG, ids=[message[:40] for _, message in WRONG])
def test_a_wrong_file_is_located_and_explained(replay, table, message):
    status, out, err = replay(SETTINGS, table)
    assert (status, out) == (2, "")
    assert err.startswith(f"data.csv:{message}")


def test_what_is_ambiguous_is_settled_by_an_option(replay):
    table = "time\tv\n01/02/2026 10:00\t1,234\n"
    outcome = replay(SETTINGS, table, "--date-order", "dmy", "--decimal", "comma")
    assert readings(outcome) == [("2026-02-01T10:00:00.000000Z", 1.234)]


def test_an_empty_cell_is_reported_and_is_a_gap(replay):
    outcome = replay(SETTINGS.replace("unit", "average: {samples: 3}, unit"), {"v": [4, "", 4, 4]})
    (result,) = outcome.results
    assert (result["value"], result["n"], "gap" in result["flags"]) == (4, 3, True)
    assert outcome.err.startswith("data.csv:3: column v: the cell is empty")


def test_times_come_from_the_rate_when_the_file_has_none(replay):
    settings = SETTINGS.replace("unit", "rate: 10 Hz, average: {period: 300 ms}, unit")
    results = replay(settings, "v\n" + "1\n2\n3\n" * 100).results
    assert {(result["n"], result["value"]) for result in results} == {(3, 2)}
    assert results[-1]["time"] == "1970-01-01T00:00:30.000000Z"
    assert "has no `rate`" in replay(settings.replace("rate: 10 Hz, ", ""), "v\n1\n").err


def test_decimal_unix_times_fall_on_the_right_side_of_an_edge(replay):
    settings = SETTINGS.replace("unit", "average: {period: 200 ms}, unit")
    results = replay(
        settings, {"time": [f"{1773576000 + i / 10:.1f}" for i in range(100)], "v": [1] * 100}
    ).results
    assert [result["n"] for result in results] == [2] * 50


def test_midnight_and_the_end_of_summer_time(replay):
    midnight = readings(replay(SETTINGS, "time,v\n23:59:59,1\n00:00:01,2\n"))
    assert midnight[1][0] == "1970-01-02T00:00:01.000000Z"
    table = "time,v\n2026-10-25 02:50,1\n2026-10-25 02:10,2\n2026-10-25 02:30,3\n"
    autumn = readings(replay(SETTINGS, table, "--timezone", "Europe/Berlin"))
    assert [start[11:16] for start, _ in autumn] == ["00:50", "01:10", "01:30"]


def test_a_window_spans_the_chunks_of_a_long_file(replay):
    results = replay(
        SETTINGS.replace("unit", "average: {samples: 15000}, unit"), {"v": range(45_000)}
    ).results
    assert [result["value"] for result in results] == [7499.5, 22499.5, 37499.5]


def test_a_column_in_another_unit_is_refused(replay):
    outcome = replay(SETTINGS.replace("unit", "column: v (mV), unit"), {"v (mV)": [1]})
    assert "the readings are in mV, but the channel is in V" in outcome.err


def test_a_stated_rate_shows_readings_missing_however_often(replay):
    times = [t / 10 for t in range(60) if t % 3]
    settings = SETTINGS.replace("unit", "rate: 10, average: {samples: 10}, unit")
    assert all("gap" in result["flags"] for result in replay(settings, {"time": times, "v": times}).results)


def test_a_column_is_found_without_its_unit_which_must_then_agree(replay):
    assert readings(replay(SETTINGS, CLEAN.replace(",v", ",V [V]"))) == EXPECTED
    assert "the readings are in mA, but the channel is in V" in replay(SETTINGS, {"v (mA)": [1]}).err
