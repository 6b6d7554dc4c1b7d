"""The points for `daq calibrate`: read from a file, or taken from instruments."""

import re
from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daq.cli.datafile import file_options, warn
from daq.config.units import Quantity, check_unit, conversion
from daq.errors import InputError
from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.basis import MAX_FACTORS
from daq.metrology.curves.points import Points
from daq.tables.columns import Columns, Wanted, read_columns

if TYPE_CHECKING:
    from daq.acquisition.sweep import Sweep

_STEPPING = ("channel", "values", "set", "read_back", "settle", "readings")
_LARGEST = 1e30


class Taken(NamedTuple):
    """The points to fit, and where each came from."""

    points: Points
    lines: list[int]  # in the file; for a sweep, the number of each step
    sweep: "Sweep | None" = None


def take(arguments: Namespace) -> Taken:
    """Get the points from the file, or with `--source` from the instruments."""
    factors = len(arguments.x) or 1
    if factors > MAX_FACTORS:
        raise InputError(f"--x: {factors} factors are too many. Give up to {MAX_FACTORS}.")
    for name in ("ux", "ux_value", "x_unit"):
        if len(getattr(arguments, name)) not in (0, factors):
            raise InputError(f"--{name.replace('_', '-')}: give one for each --x, in the same order.")
    if (arguments.ux and arguments.ux_value) or (arguments.uy and arguments.uy_value):
        raise InputError("An uncertainty is given both as a column and as a value. Remove one.")
    for option, unit in (*(("--x-unit", each) for each in arguments.x_unit), ("--y-unit", arguments.y_unit)):
        try:
            if unit is not None:
                check_unit(unit)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    return _from_instruments(arguments) if arguments.source else _from_file(arguments)


def _from_file(arguments: Namespace) -> Taken:
    if stray := [name for name in _STEPPING if getattr(arguments, name) is not None]:
        raise InputError(f"--{stray[0].replace('_', '-')} is for taking points. Add --source, or remove it.")
    if not arguments.x or not arguments.y:
        raise InputError(f"{arguments.file}: name the columns to fit, as in --x reference --y reading.")
    given = {
        "--x": arguments.x,
        "--y": [arguments.y],
        "--ux": arguments.ux,
        "--uy": [arguments.uy],
        "--weight": [arguments.weight],
    }
    wanted = [Wanted(name, option) for option, names in given.items() for name in names if name is not None]
    columns = read_columns(arguments.file, wanted, file_options(arguments), warn)
    places = {key: [k for k, each in enumerate(wanted) if each.option == key] for key in given}
    factors = len(places["--x"])
    if len(set(columns.names[: factors + 1]) - {""}) < sum(map(bool, columns.names[: factors + 1])):
        raise InputError(f"{arguments.file}: one column is named twice by --x and --y. Name different ones.")

    for k in (*places["--ux"], *places["--uy"]):
        if columns.names[k] and columns.names[k] in columns.names[: factors + 1]:
            cause = f"{wanted[k].option} names {columns.names[k]}, which is itself fitted"
            raise InputError(f"{arguments.file}: {cause}. Name the column of its uncertainties.")

    def refuse(where: Mask, index: int, cause: str) -> None:
        if where.any():
            row = int(where.argmax())
            place = f"{arguments.file}:{columns.lines[row]}: {columns.names[index] or wanted[index].name}"
            raise InputError(f"{place}: {columns.numbers[index][row]:g} {cause}")

    for index, (each, values) in enumerate(zip(wanted, columns.numbers, strict=True)):
        extreme = (np.abs(values) > _LARGEST) | ((values != 0) & (np.abs(values) < 1e-60))
        refuse(extreme, index, "is too large or too small to fit. Use another unit.")
        if each.option == "--ux":
            refuse(values < 0, index, "is negative. Give a standard uncertainty, without a sign.")
        elif each.option in ("--uy", "--weight"):
            refuse(values <= 0, index, f"is not above zero, as {each.option} must be. Correct the row.")

    flags = [*(arguments.x_unit or [None] * factors), arguments.y_unit]
    units = tuple(flag or _known_unit(arguments, columns, k) for k, flag in enumerate(flags))
    names = tuple(
        _bare(columns.names[k], columns.units[k]) or f"column {wanted[k].name}" for k in range(factors + 1)
    )
    ux = [_uncertainty(arguments, columns, k, of, units[of]) for of, k in enumerate(places["--ux"])]
    uy = [_uncertainty(arguments, columns, k, factors, units[-1]) for k in places["--uy"]]
    if uy:
        refuse(uy[0] <= 0, places["--uy"][0], "of a y of zero is no uncertainty. Give it in the unit of y.")
    n = len(columns.lines)
    points = Points(
        np.column_stack(columns.numbers[:factors]),
        columns.numbers[factors],
        np.column_stack(ux) if ux else _ux_value(arguments, n),
        uy[0] if uy else _uy_value(arguments, n),
        columns.numbers[-1] if places["--weight"] else None,
        names,
        units,
    )
    return Taken(points, columns.lines.tolist())


def _ux_value(arguments: Namespace, n: int) -> Floats | None:
    return np.tile(np.array(arguments.ux_value), (n, 1)) if arguments.ux_value else None


def _uy_value(arguments: Namespace, n: int) -> Floats | None:
    return np.full(n, arguments.uy_value) if arguments.uy_value else None


def _bare(name: str, unit: str | None) -> str:
    """Return a column's name without the unit in brackets at its end."""
    return re.sub(rf"\s*[(\[]\s*{re.escape(unit)}\s*[)\]]$", "", name) if unit else name


def _known_unit(arguments: Namespace, columns: Columns, index: int) -> str | None:
    unit = columns.units[index]
    if scale := re.fullmatch(r"(?:deg\.? )?([CF])", unit or ""):
        remedy = f"If you mean one, write deg{scale[1]}."
        warn(f"{arguments.file}: {columns.names[index]}: {unit!r} is not a temperature. {remedy}")
    try:
        return check_unit(unit) if unit else None
    except ValueError:
        remedy = "so none is stated. Give one with --x-unit or --y-unit."
        warn(f"{arguments.file}: {columns.names[index]}: {unit!r} is not a known unit, {remedy}")
        return None


def _uncertainty(arguments: Namespace, columns: Columns, index: int, of: int, unit: str | None) -> Floats:
    """Convert a column of uncertainties to the unit of its quantity, the column `of`.

    `u (mV)` may stand beside `v (V)`, and `u (%)` beside anything.
    """
    values, own = columns.numbers[index], columns.units[index]
    if not own or own in (unit, columns.units[of]):
        return values
    if (fraction := Quantity(1.0, own).fraction) is not None:
        return values * fraction * np.abs(columns.numbers[of])
    place = f"{arguments.file}: {columns.names[index]}"
    if own == _bare(columns.names[of], columns.units[of]):  # the GUM's u(y)
        with suppress(ValueError):  # unless the name is a unit too
            if unit and conversion(own, unit)[0] != 1:
                raise InputError(
                    f"{place}: this may be in {own}, or the uncertainty of {own} in {unit}. "
                    f"End the name with its unit, as in `u ({unit})`, and call {own} something else."
                )
        return values
    if unit is None:
        warn(f"{place}: {columns.names[of]} states no unit, and is taken to be in {own} too.")
        return values
    try:
        return values * conversion(own, unit)[0]
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _from_instruments(arguments: Namespace) -> Taken:
    from daq.acquisition.stepping import Plan, parse_values, take_points  # loads the drivers

    if arguments.x or arguments.y or arguments.ux or arguments.uy or arguments.weight:
        raise InputError("--source takes the points itself, so there are no columns to name. Remove them.")
    if not arguments.channel or not arguments.values:
        raise InputError("--source needs what to read and what to set. Add --channel NAME --values A,B,C.")
    if arguments.y_unit:
        raise InputError("--y-unit: the readings are in the channel's unit. Remove it.")
    timing = {key: value for key in ("settle", "readings") if (value := getattr(arguments, key)) is not None}
    values = parse_values(arguments.values)
    plan = Plan(arguments.source, arguments.channel, values, arguments.set, arguments.read_back, **timing)
    sweep = take_points(
        arguments.file,
        plan,
        lambda value, visit: warn(
            f"set {value:.12g}: x = {visit.x:.12g}, y = {visit.y:.12g}, u = {visit.u:.2g}"
        ),
    )
    x_unit, n = sweep.x_unit or next(iter(arguments.x_unit), None), len(sweep.points)
    if arguments.x_unit and arguments.x_unit != [x_unit]:
        warn(f"--x-unit was not used: {arguments.source} is set in {x_unit}.")
    points = Points(
        np.array([[each.x] for each in sweep.points]),
        np.array([each.y for each in sweep.points]),
        _ux_value(arguments, n),
        _uy_value(arguments, n),
        names=(arguments.source, arguments.channel),
        units=(x_unit, sweep.y_unit),
    )
    return Taken(points, list(range(1, n + 1)), sweep)
