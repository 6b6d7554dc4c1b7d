"""Sheets of xlsx workbooks, through `daq replay`."""

import io
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook

SETTINGS = "channels: {v: {unit: V, accuracy: {absolute: 1 mV}}}"


def workbook(**sheets):
    book = Workbook()  # its own first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(book, old, new):
    """With the sheet's XML as another program writes it."""
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        assert old in source.read("xl/worksheets/sheet2.xml").replace(b" />", b"/>").replace(
            b"<v></v>", b"<v/>"
        )
        for name in source.namelist():
            text = source.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
            copy.writestr(name, text.replace(old, new))
    return file.getvalue()


def values(outcome):
    return [result["value"] for result in outcome.results]


def test_date_cells_and_numbers_below_a_title(replay):
    first, second = map(datetime.fromisoformat, ["2026-02-01 12:00:00.250", "2026-02-01 12:00:02"])
    rows = [
        ['A "title"\nof two lines'],
        [],
        [None, "Time", "v"],
        [None, first, 1.234],
        [None, second, -2, "note"],
    ]
    results = replay(SETTINGS, workbook(log=rows)).results
    assert [(result["start"], result["value"]) for result in results] == [
        ("2026-02-01T12:00:00.250000Z", 1.234),
        ("2026-02-01T12:00:02.000000Z", -2),
    ]


def test_one_of_several_sheets_is_named(replay):
    book = workbook(cold=[["v"], [1]], warm=[["v"], [2]])
    assert "Pass --sheet with one of: cold, warm." in replay(SETTINGS, book).err
    assert values(replay(SETTINGS, book, "--sheet", "Warm")) == [2]
    assert "Did you mean warm?" in replay(SETTINGS, book, "--sheet", "warn").err


@pytest.mark.parametrize(
    ("cell", "status", "message"),
    [
        ("=A2*2", 2, "the formula was saved without its value"),
        ("#DIV/0!", 2, "'#DIV/0!' is not a number"),
        (True, 2, "'True' is not a number"),
        (None, 0, "the cell is empty"),
    ],
)
def test_a_cell_with_no_number_is_reported_with_its_row(replay, cell, status, message):
    outcome = replay(SETTINGS, workbook(log=[["v", "time"], [1, 0], [], [cell, 1], [3, 2]]))
    assert outcome.status == status
    assert outcome.err.startswith(f"data.csv:4: column v: {message}")


def test_a_formula_gives_its_saved_value(replay):
    book = edited(workbook(log=[["v"], [1.5], ["=A2*2"]]), b"</f><v/>", b"</f><v>3</v>")
    assert values(replay(SETTINGS, book)) == [1.5, 3]


def test_rows_beyond_the_stated_size_of_a_sheet_are_read(replay):
    book = edited(workbook(log=[["v"], [1], [2], [3]]), b'ref="A1:A4"', b'ref="A1:A2"')
    assert values(replay(SETTINGS, book)) == [1, 2, 3]


def test_a_damaged_sheet_is_refused(replay):
    status, _, err = replay(SETTINGS, edited(workbook(log=[["v"], [1]]), b"</sheetData>", b""))
    assert status == 2
    assert "nor a sound xlsx workbook" in err
