"""Whole columns, as `daq analyze` and `daq calibrate` read them."""

from pathlib import Path

import pytest

from daq.errors import InputError
from daq.tables.columns import Wanted, read_columns
from daq.tables.options import FileOptions

from support import reference_file


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(write, warnings):
    def read(table, *names, group=None, **options):
        path = table if isinstance(table, Path) else Path(write("data.csv", table))
        numbers = [Wanted(name, "--column") for name in names or [None]]
        labels = [Wanted(group, "--group")] if group else []
        return read_columns(path, numbers, FileOptions(**options), warnings.append, labels=labels, timed=True)

    return read


def numbers(columns):
    return [column.tolist() for column in columns.numbers]


ONE_SERIES = {
    "a name": "v\n1.5\n2.5\n3.5\n",
    "no header": "1.5\n2.5\n3.5\n",
    "no header, below comments": "# a reference\n# 23 degrees, 40 %\n1.5\n2.5\n3.5\n",
    "no header, with times": "2026-03-15 12:00:00,1.5\n2026-03-15 12:00:01,2.5\n2026-03-15 12:00:02,3.5\n",
    "decimal commas": "v\n1,5\n2,5\n3,5\n",
    "a name that begins with a digit": "time,3458a_volt\n0,1.5\n1,2.5\n2,3.5\n",
    "a channel's number": "time,101\n0,1.5\n1,2.5\n2,3.5\n",
    "a counter and a note": "n;v;note\n1;1,5;cold\n2;2,5;\n3;3,5;\n",
    "a title": "Readings\n\nOperator,7\ntime,v\n0,1.5\n1,2.5\n2,3.5\n",
    "a label that recurs": "kind,v\nlow,1.5\nmean,2.5\nmean,3.5\n",
    "no units": "time,v\n,-\n0,1.5\n1,2.5\n2,3.5\n",
    "units": "time,v\ns,mV\n0,1.5\n1,2.5\n2,3.5\n",
    "units and a rule, between blanks": "time  v\n(s) (V)\n---- ---\n0 1.5\n1 2.5\n2 3.5\n",
}


@pytest.mark.parametrize("form", ONE_SERIES)
def test_the_only_column_of_readings_is_found(read, warnings, form):
    assert (numbers(read(ONE_SERIES[form])), warnings) == ([[1.5, 2.5, 3.5]], [])


@pytest.mark.parametrize(
    "table",
    [
        "1 2\n2 4.5\n3 6\n",
        "1,2\n2,4.5\n3,6\n",
        "1;2\n2;4,5\n3;6\n",
        "1 2\n2 4,5\n3 6\n",
        "Run 1\n1\t2\n2\t4.5\n3\t6\n",
        "The load cell, at 23 °C\n1, 2\n2, 4.5\n3, 6\n",
        "x,y\n1,2\n2,4.5\n3,6\n",
    ],
)
def test_columns_are_chosen_by_number(read, table):
    assert numbers(read(table, "2", "1")) == [[2, 4.5, 6], [1, 2, 3]]


@pytest.mark.parametrize("cell", ["-1,203.5", "-1.203,5", "-1\xa0203,5", "-1'203.5"])
def test_thousands_marks_that_can_be_nothing_else(read, cell):
    assert numbers(read(f"t\tv\n0\t{cell}\n1\t7\n")) == [[-1203.5, 7]]


def test_a_name_goes_before_a_number(read):
    assert numbers(read("time,1,2\n0,5,7\n1,6,8\n", "2")) == [[7, 8]]
    assert numbers(read("101,102\n5,7\n6,8\n", "102")) == [[7, 8]]


def test_the_first_row_of_a_grouped_file_with_no_header_is_kept(read):
    columns = read("A,2\nA,3\nB,4\n", "2", group="1")
    assert (numbers(columns), columns.labels) == ([[2, 3, 4]], (["A", "A", "B"],))


def test_an_option_tells_one_number_from_two(read):
    assert numbers(read("1,5\n2,25\n", decimal="comma")) == [[1.5, 2.25]]
    assert numbers(read("1,5\n2,25\n", "2", decimal="point")) == [[5, 25]]


WRONG = [
    ("time,a,b\n0,1,2\n", "1: several columns may hold the readings. Pass --column with one of: a, b."),
    ("1,5\n2,25\n", "1: no header was found, so '1,5' may be one number or two. Pass --decimal"),
    ("1.5 V\n900 mV\n", "1: several columns"),
    ("v\n1\n2\nabc\n3\n4\n", "4: column v: 'abc' is not a number"),
    ("1\n2\nabc\n3\n4\n", "3: column 1: 'abc' is not a number"),
    ("1.5x\n2.5\n3.5\n", "1: "),
    ("time,v\n0,1\n1,2\nlost,lost\n3,4\n", "4: column v: 'lost' is not a number"),
    ("v,time\n1,0\n#DIV/0!,1\n3,2\n", "3: column v: '#DIV/0!' is not a number. It is a spreadsheet's error."),
    ("v\n1\n#N/A\n3\n", "3: column v: '#N/A' is not a number"),
    ("part,v\na,1\nb,2\nTotal,3\n", "4: 'Total' looks like a summary"),
    ("v;note\n1.5;\n1,234;\n", "3: column v: '1,234' is not a number"),
    ("t;v\n0,5;1.250\n", "2: column v: the point in '1.250' may mark decimals or thousands"),
    ("t;v\n0.5;1,250\n", "2: column v: the comma in '1,250' may mark decimals or thousands"),
    ("t;v\n0;750\n1;1.000\n", "3: column v: the point in '1.000' may mark decimals or thousands"),
    ("v\nnan\n", "2: no row has a number"),
]


@pytest.mark.parametrize(("table", "message"), WRONG, ids=range(len(WRONG)))
def test_nothing_is_guessed_or_passed_over(read, table, message):
    with pytest.raises(InputError) as error:
        read(table)
    assert str(error.value).startswith(f"data.csv:{message}")


def test_what_is_not_a_number_is_reported_and_its_row_left_out(read, warnings):
    columns = read("x,y\n1,10\n2,\n\n3,nan\n4,9.9e37\n5,50\n6,\n", "x", "y")
    assert numbers(columns) == [[1, 5], [10, 50]]
    assert (columns.lines.tolist(), columns.rows.tolist(), columns.left_out) == ([2, 7], [0, 4], 4)
    assert warnings == [
        "data.csv:3: column y: the cell is empty, and its row was left out. So are 1 more, from line 8.",
        "data.csv:5: column y: the cell is `nan`, and its row was left out.",
        "data.csv:6: column y: the cell is an overload, and its row was left out.",
    ]


def test_a_row_of_units_scales_the_times(read):
    columns = read("time,v\nms,mV\n0,1\n250,2\n500,3\n")
    assert (columns.units, columns.interval) == (("mV",), 0.25)


def test_a_replay_checks_the_row_of_units(replay):
    outcome = replay("channels: {v: {unit: V, accuracy: none}}", "time,v\ns,mV\n0,1\n")
    assert "the readings are in mV, but the channel is in V" in outcome.err


def test_unusable_times_stop_the_reading_only_if_they_were_asked_for(read, warnings):
    table = "time,v\n5,1\n4,2\n"
    assert read(table).times is None
    assert "goes backwards" in warnings[0]
    with pytest.raises(InputError, match="goes backwards"):
        read(table, time_column="time")


def test_a_code_page_is_named(read):
    table = "Ток;Напряжение\n1;2,5\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(table, "Напряжение")
    assert numbers(read(table, "напряжение", encoding="cp1251")) == [[2.5]]


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("Mavro", [None]),
        ("Michelso", ["y"]),
        ("SiRstv", ["Instrument", None]),
        ("Norris", ["y", "x"]),
        ("Pontius", ["1", "2"]),
        ("Wampler1", ["y", "x"]),
    ],
)
def test_nist_reference_sets_are_read_as_published(read, name, wanted):
    path = reference_file(f"nist/{name}.dat")
    rows = [line.split() for line in path.read_text().splitlines()[60:] if line.strip()]
    assert numbers(read(path, *wanted)) == [list(map(float, column)) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(
    ("header", "name", "value"), [("t,T (degC)", "T", 2), ("U (mV),u (uV)", "U", 1), ("T (K),t", "t", 2)]
)
def test_case_tells_columns_apart_before_it_is_ignored(read, header, name, value):
    assert read(f"{header}\n1,2\n", name).numbers[0].tolist() == [value]


def test_a_name_that_matches_two_columns_loosely_is_refused(read):
    with pytest.raises(InputError, match="2 columns are named 'TEMP'"):
        read("temp,Temp (K)\n1,2\n", "TEMP")
