"""Data files: what was written is read, and nothing makes the reader hang or swell."""

import csv
import io
import os
import re
import threading
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from daq import textfile
from daq.errors import InputError
from daq.tables import table, workbook
from daq.tables.columns import Wanted, read_columns
from daq.tables.dates import TimeParser
from daq.tables.options import FileOptions

from support.properties import assert_legible, edited, edits, examples

READINGS = st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=6)
LOG = "Start date:,03/14/2026,Start time:,12:00:00\nSample interval:,0.5\ntime,v (V)\n" + "".join(
    f"2026-03-14 12:00:0{n},{n}.25\n" for n in range(4)
)


def read(content, column="v", **options):
    Path("data").write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    columns = read_columns(
        Path("data"), [Wanted(column, "--column")], FileOptions(**options), warnings.append, timed=True
    )
    for warning in warnings:
        assert_legible(warning)
    return columns


def book(values):
    (new := Workbook()).active.append(["v"])
    for value in values:
        new.active.append([value])
    new.save(file := io.BytesIO())
    return file.getvalue()


BOOK = book([1.5, 2.5])


def rewritten(change, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(file := io.BytesIO(), "w", method) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if "sheet1" in name else old.read(name))
    return file.getvalue()


def with_rows(rows, method=zipfile.ZIP_DEFLATED):
    return rewritten(lambda xml: xml.replace("</sheetData>", f"{rows}</sheetData>"), method)


@examples(40)
@given(
    READINGS,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([[], ["Bench 2 at 23 °C"], ["# a note", ""]]),
)
def test_a_table_gives_back_what_was_written(write, values, marks, encoding, end, quoting, above):
    text = io.StringIO()
    text.write("".join(line + end for line in above))
    rows = [(n, f"{value:.16e}".replace(".", marks[1])) for n, value in enumerate(values)]
    csv.writer(text, delimiter=marks[0], lineterminator=end, quoting=quoting).writerows(
        [("time", "v"), *rows]
    )
    columns = read(text.getvalue().encode(encoding))
    assert columns.numbers[0].tolist() == values
    assert columns.times.tolist() == [n * 10**9 for n in range(len(values))]


@examples(4)
@given(READINGS)
def test_a_workbook_gives_back_what_was_written(write, values):
    assert read(book(values)).numbers[0] == pytest.approx(
        values, rel=1e-15, abs=0
    )  # openpyxl writes 16 digits


@examples(60)
@given(st.text("0123456789.eE+-_x \x1b٣", min_size=1, max_size=7))
def test_a_cell_is_its_number_or_is_no_reading(write, cell):
    try:
        values = read(f"t,v\n0,1.5\n1,{cell}\n2,2.5\n").numbers[0].tolist()
    except InputError as error:
        assert str(error).startswith("data:3: column v: ")  # noqa: PT017
        return
    if values != [1.5, 2.5]:
        assert set(cell) <= set("0123456789.eE+- ")
        assert values == [1.5, float(cell), 2.5]
    else:
        assert not cell.strip() or abs(float(cell)) >= 9e37


@examples(60)
@given(edits([*',;\t "#\n\r\0\x1b-.:/e(9²', "", "9" * 400, "1e999", "nan", "Total", "Data:"]), st.booleans())
def test_a_damaged_table_is_read_or_refused(write, changes, named):
    try:
        columns = read(edited(LOG, changes), "v" if named else None)
    except InputError as error:
        assert_legible(error)
    else:
        assert all(abs(value) < 9e37 for value in columns.numbers[0])


@examples(10)
@given(edits([*'<>/"9-A', "", "99999", "1e999"]), edits([b"", b"\0", b"\xff"]))
def test_a_damaged_workbook_is_read_or_refused(write, in_sheet, in_archive):
    for content, intact in (
        (rewritten(lambda xml: edited(xml, in_sheet)), False),
        (edited(BOOK, in_archive), True),
    ):
        try:
            values = read(content).numbers[0].tolist()
        except InputError as error:
            assert_legible(error)
        else:
            assert values == [1.5, 2.5] or not intact  # the archive has checksums


@examples(50)
@given(
    st.datetimes(datetime.fromisoformat("1902-01-01"), datetime.fromisoformat("2198-01-01")),
    st.integers(-12 * 60, 14 * 60),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f%z", None),
            ("%d.%m.%Y %H:%M:%S,%f", "dmy"),
            ("%m/%d/%Y %I:%M:%S.%f %p", "mdy"),
            ("%Y/%m/%d, %H:%M:%S.%f UTC%z", None),
        ]
    ),
)
def test_a_time_gives_back_what_was_written(local, minutes, spelling):
    moment = local.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    reader = TimeParser(UTC if "%z" in spelling[0] else moment.tzinfo, spelling[1])
    microseconds = (moment - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)
    assert reader.read(moment.strftime(spelling[0])) == microseconds * 1000


@pytest.mark.parametrize("clock", ["13:00 AM", "25:00 PM", "12:00+99:00", "12:00+01:60", "24:00", "12:60"])
def test_an_impossible_time_is_not_taken_for_another(clock):
    with pytest.raises(ValueError, match="is not a time"):
        TimeParser(UTC, None).read(f"2026-03-01 {clock}")


LONG = 99_000
# Each of these would outlast the tests' time limit if the work grew with the square of a line's length.
REFUSED = {
    "a million columns": (lambda: "v," * 10**6, "the line is over 100000"),
    "digits": (lambda: "v\n1\n" + ("1" * LONG + "x\n") * 2, "is not a number"),
    "digits between blanks": (lambda: "t v\n1 1\n" + ("2 " + "1" * LONG + "x\n") * 2, "is not a number"),
    "brackets": (lambda: "(" * LONG + "\n1\n", "there is no column"),
    "comments above wide rows": (
        lambda: "".join(f"# a{n},b\n" for n in range(480)) + ("a," * 10_000 + "\n") * 20,
        "no header was found",
    ),
    "control characters": (lambda: "\x1b[2J" * 9000 + ",w\n1,2\n", "there is no column"),
    "an interval": (
        lambda: f"Sample interval{',' * LONG}\nSample interval,{'9' * 400}\nv\n1\nx\n",
        "not a number",
    ),
    "gzip": (lambda: b"\x1f\x8b" + bytes(100), "not a text file"),
    "inflation": (lambda: with_rows(" " * 6_000_000), "unpacks to over"),
    "bzip2": (lambda: with_rows("", zipfile.ZIP_BZIP2), "nor a sound xlsx"),
    "entities": (lambda: rewritten(lambda xml: '<!DOCTYPE a [<!ENTITY a "b">]>' + xml), "nor a sound xlsx"),
    "a far row": (lambda: with_rows('<row r="999999999999"/>'), "the sheet has over"),
    "a far column": (lambda: with_rows('<row><c r="XFD9"><v>1</v></c></row>' * 9000), "mostly empty cells"),
    "a long cell": (lambda: with_rows(f'<row><c t="str"><v>{"x" * 10**5}</v></c></row>'), "the row is over"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_beyond_the_limits_is_refused(write, monkeypatch, name):
    monkeypatch.setattr(workbook, "MAX_ROWS", 10_000)
    monkeypatch.setattr(workbook, "_ALWAYS_FILLED", 0)
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(content())
    assert_legible(caught.value)


def test_long_lines_come_in_smaller_chunks(write, monkeypatch):
    monkeypatch.setattr(table, "_CHUNK_CHARACTERS", 10_000)
    write("data", "v,note\n" + f"1,{'x' * 997}\n" * 30)
    with table.Table(Path("data"), ["v"], FileOptions()) as opened:
        assert [len(rows.lines) for rows in opened.chunks()] == [10, 10, 10]


def test_a_pipe_may_be_slower_than_the_wait_for_its_writer(write, monkeypatch):
    monkeypatch.setattr(textfile, "PIPE_WAIT", 0.01)
    os.mkfifo("pipe")
    writer = os.open("pipe", os.O_RDWR)
    threading.Timer(0.2, lambda: (os.write(writer, b"v\n1.5\n"), os.close(writer))).start()
    keeper = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)  # holds the bytes, should this thread be late
    with textfile.open_text(Path("pipe")) as file:
        assert file.read() == "v\n1.5\n"
    os.close(keeper)
