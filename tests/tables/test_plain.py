"""The short cuts through plain files, held against reading line by line and cell by cell."""

import itertools
import os
import random
import struct
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal, localcontext
from math import inf, nextafter
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from daq.config.load import load
from daq.errors import InputError
from daq.replay.feed import Feed
from daq.tables import sources, table
from daq.tables.dates import TimeParser
from daq.tables.lines import take
from daq.tables.options import FileOptions
from daq.tables.plain import PlainRows
from daq.tables.times import Times

FILES = 300 * int(os.environ.get("DAQ_EXAMPLES", "1"))
SHORT_CUTS = ("numbers", "integers", "codes", "times")
ODD_CELLS = [
    *("-0", "-0.0", "+0", "-0e0", "+-1", "+", "-", ".5", "5.", "007", "1e999", "-1e-999", "9.9e37"),
    *("-9.9E+37", "nan", "inf", "ovld", "true", "null", "[1]", "1_0", "9" * 19, "1" * 60, "x" * 400),
    *("1,5", "1.5", "1,234", "1 2", "+ 1", " -0", " 7 ", "", " ", "−1", "١", "#N/A", '"1"', "Total"),
    *("Zero", " span", "signal ", "sig", "2026-02-30T00:00:00Z", "12:00:00"),
    *("2026-10-25T24:00:00Z", "2026-10-25T23:60:00", "2026-10-25T23:59:60", "2200-01-01T00:00:00Z"),
    *("2026-10-25T23:00:00+24:00", "2026-10-25T23:00:00+01:60", "2026-10-25T23:00:00-01:00"),
]
ODD_CHARACTERS = [*'\n\r\t ,;|"#.-+:eTZ09\0\x0b\x0c\x1a\x1c\x85\xa0', "", "\n\n", "\n# note\n", "\n,\n"]
STARTS = ["2026-10-24T23:59:00", "2026-03-28T22:00:00", "2024-02-28T23:59:58", "1969-12-31T23:59:50"]
ZONES = [UTC, UTC, ZoneInfo("Europe/Berlin"), ZoneInfo("America/Sao_Paulo")]


def stamps(rng, zone):
    start = datetime.fromisoformat(rng.choice(STARTS)).replace(tzinfo=UTC)
    step = timedelta(seconds=rng.choice([0.25, 1, 1.000001, 900, 40_000]))
    spell = rng.choice(
        [
            lambda at: f"{(at - start).total_seconds():.6f}",
            lambda at: repr(at.timestamp()),
            lambda at: f"{at:%Y-%m-%dT%H:%M:%S.%f}123Z",
            lambda at: at.astimezone(zone).isoformat(),
            lambda at: f"{at.astimezone(zone):%Y-%m-%dT%H:%M:%S%z}",
            lambda at: str(at.astimezone(zone).replace(tzinfo=None)),
        ]
    )
    return (spell(start + count * step) for count in itertools.count())


def readings(rng, mark):
    form, size = rng.choice(["", ".7f", "+.8E", "12.4f", ".0f", ".20g"]), 10 ** rng.choice([0, 0, -9, 3, 19])
    lost = rng.choice([0, 0, 0.1, 0.7])
    while True:
        yield "" if rng.random() < lost else format(rng.gauss(0, size), form).replace(".", mark)


def some_file(rng, zone):
    separator, top = rng.choice([",", ", ", "\t", ";"]), ""
    mark = rng.choice(".,") if separator in "\t;" else "."
    columns = {"time": stamps(rng, zone), "v": readings(rng, mark), "w": readings(rng, mark)}
    columns["v.phase"] = (rng.choice(["signal", "zero", "off_grid"]) for _ in itertools.count())
    names = rng.choice([["v"], ["time", "v"], ["w", "v", "time"], ["time", "v", "v.phase", "w"]])
    if rng.random() < 0.2:
        separator, top, names = ",", table.RECORDING + "\n", ["time_ns", "v", "v.phase"]
        columns |= {"time_ns": map(str, itertools.count(18 * 10**17 + 1, 999)), "v": readings(rng, ".")}
    rows = [[next(columns[name]) for name in names] for _ in range(rng.randint(1, 40))]
    for _ in range(rng.choice([0, 0, 1, 2])):
        rng.choice(rows)[rng.randrange(len(names))] = rng.choice(ODD_CELLS)
    if rng.random() < 0.1:
        rows.insert(rng.randrange(len(rows)), names)
    text = "\n".join(map(separator.join, rows)) + rng.choice(["\n", "\n", ""])
    if rng.random() < 0.3:
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(ODD_CHARACTERS) + text[at + rng.randrange(2) :]
    return f"{top}{separator.join(names)}\n{text}".replace("\n", rng.choice(["\n", "\r\n"]))


def all_that_is_read(path, channel, options):
    """Chunk by chunk, with floats as their bytes, up to the error if there is one."""
    seen = []
    try:
        with table.Table(path, ["v"], options) as opened:
            feed, clock = Feed(opened, channel, options), None
            for rows in opened.chunks():
                seen.append((list(rows.lines), [rows.column(at) for at in range(len(opened.names))]))
                clock = clock or Times(opened, rows, feed.columns, options)
                seen.append([(each.dtype, each.tobytes()) for each in feed.block(rows, clock.read(rows))])
            feed.report_empty_cells(seen.append)
            seen.append(opened.cut_at)
    except InputError as error:
        seen.append(str(error))
    return seen


def line_by_line(source, begun, count, characters):
    lines = itertools.chain(begun, source.lines())
    return iter(lambda: take(lines, count, characters), [])


def test_short_cuts_give_the_same_bits_times_and_errors(tmp_path, monkeypatch):
    (settings := tmp_path / "daq.yaml").write_text("channels: {v: {unit: V, accuracy: none}}")
    channel, path, taken = load(settings, live=False).channels["v"], tmp_path / "data.csv", Counter()
    for name in SHORT_CUTS:

        def counted(*arguments, name=name, short_cut=getattr(PlainRows, name)):  # noqa: B008
            taken[name, (found := short_cut(*arguments)) is not None] += 1
            return found

        monkeypatch.setattr(PlainRows, name, counted)
    monkeypatch.setattr(sources, "MAX_LINE", 300)
    for seed in range(FILES):
        rng = random.Random(seed)
        options = FileOptions(zone=rng.choice(ZONES), decimal=rng.choice([None] * 8 + ["point", "comma"]))
        path.write_bytes(some_file(rng, options.zone).encode())
        monkeypatch.setattr(table, "HEADER_WITHIN", rng.choice([2, 3, 4, 9]))
        monkeypatch.setattr(table, "_CHUNK_LINES", rng.choice([3, 7, 16, 100]))
        monkeypatch.setattr(table, "_CHUNK_CHARACTERS", rng.choice([150, 10**6, 10**6]))
        monkeypatch.setattr(sources, "_PIECE", rng.choice([1, 40, 250]))
        quickly = all_that_is_read(path, channel, options)
        with monkeypatch.context() as careful:
            careful.setattr(sources._Text, "batches", line_by_line)
            assert quickly == all_that_is_read(path, channel, options), seed
    assert all(taken[name, True] > 50 and taken[name, False] for name in SHORT_CUTS), taken


def test_numbers_round_as_float_does_even_midway_between_two_floats():
    rng, cells = (
        random.Random(1),
        ["-0", "5e-324", "2.2250738585072011e-308", str(2**53 + 1), str(2**64 + 2049)],
    )
    with localcontext(prec=100):
        for _ in range(2000):
            (number,) = struct.unpack("d", struct.pack("Q", rng.randrange(0x7FE << 52)))
            near = rng.uniform(1, 10) * 10 ** rng.randint(0, 21)
            middle = (Decimal(near) + Decimal(nextafter(near, inf))) / 2
            cells += [repr(-number), f"{number:+.8E}", f"{middle:f}"[:47].rstrip("."), f"{middle:.18e}"]
    values, _ = PlainRows.of(1, "\n".join(cells), ",", 1).numbers(0, "point")
    assert values.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("cell", ODD_CELLS)
def test_a_short_cut_takes_no_number_that_float_would_not(cell):
    rows = PlainRows.of(1, f"a;1.5\nb;{cell}\n", ";", 2)
    if rows and (numbers := rows.numbers(1, "point")):
        assert numbers.values.tobytes() == np.array([1.5, float(cell or "nan")]).tobytes()
    else:
        assert cell not in ("-0", "+0", " 7 ", "9.9e37", "")


@pytest.mark.parametrize(
    "form", ["2026-03-01T12:00:00", "2199-12-29 23:59:59.5-23:59", "1901-02-28T00:00:00Z"]
)
def test_a_time_with_any_one_character_changed_is_read_alike_or_left(form):
    for at, character in itertools.product(range(len(form)), "012369/:-"):
        changed = form[:at] + character + form[at + 1 :]
        quick, careful = TimeParser(UTC, None), TimeParser(UTC, None)
        times = PlainRows.of(1, f"{form}\n{changed}\n", ",", 1).times(0, quick)
        assert times is not None or changed != form
        if times is not None:
            assert times.tolist() == [careful.read(form), careful.read(changed)]
            assert quick.read("23:59:59") == careful.read("23:59:59")  # on the day of the one before
