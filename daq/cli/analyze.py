"""`daq analyze`: the statistics of a series of readings."""

import json
from argparse import Namespace

import numpy as np

from daq.cli.datafile import file_options, warn
from daq.errors import InputError
from daq.metrology.arrays import Floats
from daq.metrology.outliers import OutlierRule
from daq.metrology.statistics.series import analyse
from daq.metrology.times import SECOND
from daq.reports.analysis.sections import as_text
from daq.reports.analysis.study import Study
from daq.tables.columns import Columns, Wanted, read_columns

_SIZES = (1e-100, 1e100)  # of a column's largest number; beyond them, sums of squares leave a float's range


def main(arguments: Namespace) -> None:
    if arguments.html and arguments.html.resolve() == arguments.file.resolve():
        raise InputError(f"{arguments.html}: the report would overwrite the data. Give --html another name.")
    study = _study(arguments, _read(arguments))
    if arguments.html:
        from daq.reports.analysis.plots import page_of  # plotly is slow to load

        page_of(study).write(arguments.html)
    print(json.dumps(study.as_json(), indent=2, allow_nan=False) if arguments.json else as_text(study))


def _read(arguments: Namespace) -> Columns:
    numbers = [Wanted(arguments.column, "--column")]
    if arguments.against:
        numbers.append(Wanted(arguments.against, "--against"))
    labels = [Wanted(arguments.group, "--group")] if arguments.group else []
    columns = read_columns(arguments.file, numbers, file_options(arguments), warn, labels=labels, timed=True)
    for name, values in zip(columns.names, columns.numbers, strict=True):
        largest = int(np.abs(values).argmax())
        if values[largest] and not _SIZES[0] < abs(values[largest]) < _SIZES[1]:
            raise InputError(
                f"{arguments.file}:{columns.lines[largest]}: {name}: {values[largest]:g} is too large or "
                "too small to compute with. Give the column in another unit."
            )
    return columns


def _seconds(columns: Columns) -> Floats | None:
    if columns.times is None or columns.times.min() == columns.times.max():
        return None
    return np.asarray((columns.times - columns.times[0]) / SECOND)


def _is_uneven(columns: Columns, seconds: Floats | None) -> bool:
    if seconds is None or not columns.interval:
        return bool((np.diff(columns.rows) > 1).any())
    return bool((np.abs(np.diff(seconds) / columns.interval - 1) > 0.75).any())


def _study(arguments: Namespace, columns: Columns) -> Study:
    values, seconds = columns.numbers[0], _seconds(columns)
    other = columns.numbers[1] if arguments.against else None
    return Study(
        file=arguments.file.name,
        column=columns.names[0],
        unit=columns.units[0],
        p=arguments.p,
        rule=arguments.outliers,
        values=values,
        lines=columns.lines,
        left_out=columns.left_out,
        seconds=seconds,
        interval=columns.interval,
        uneven=_is_uneven(columns, seconds),
        group_column=columns.label_names[0] if arguments.group else None,
        other_column=columns.names[1] if arguments.against else None,
        other=other,
        analysis=analyse(
            values,
            p=arguments.p,
            content=arguments.content,
            rule=OutlierRule(arguments.outliers),
            seconds=seconds,
            interval=columns.interval,
            other=other,
            labels=columns.labels[0] if arguments.group else None,
        ),
    )
