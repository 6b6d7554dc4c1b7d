"""The arguments of `daq calibrate`."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from datetime import date
from pathlib import Path

from daq.cli.options import files
from daq.cli.options.values import number, probability

METHODS = "least-squares huber trimmed york orthogonal known-variance wald bartlett housner-brennan"
FORMS = "exp exp-reciprocal reciprocal hyperbola saturation log reciprocal-log power"


def _numbers(text: str) -> tuple[float, ...]:
    try:
        values = tuple(float(each) for each in text.split(","))
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)):
        raise ArgumentTypeError(f"{text} is not a number, or a list such as 0,2.5")
    return values


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text} is not a date such as 2026-03-01") from None


def add(parser: ArgumentParser) -> None:
    parser.epilog = "Join a list that starts with a minus to its option, as in --nominal=-0.5,2."
    parser.add_argument("file", metavar="FILE", type=Path, help="a table of points; with --source, settings")
    option = parser.add_argument_group("the points").add_argument
    option("--x", metavar="C", action="append", default=[], help="the column of x; repeat for more factors")
    option("--y", metavar="C", help="the column of y")
    option("--ux", metavar="C", action="append", default=[], help="standard uncertainties, for each --x")
    option("--uy", metavar="C", help="standard uncertainties; the covariance is then not rescaled")
    size = number(0, 1e30)
    option("--ux-value", metavar="U", type=size, action="append", default=[], help="one --ux for all points")
    option("--uy-value", metavar="U", type=number(1e-30, 1e30), help="one --uy for all points")
    option("--weight", metavar="C", help="relative weights; the covariance is rescaled by the residuals")
    option("--x-unit", metavar="UNIT", action="append", default=[], help="default: from the column's name")
    option("--y-unit", metavar="UNIT", help="default: from the column's name")

    option = parser.add_argument_group("the fit").add_argument
    models = f"line (default), origin, poly:N, table, auto, {FORMS.replace(' ', ', ')}"
    option("--model", metavar="M", default="line", help=models)
    methods = f"{METHODS.replace(' ', ', ')}; default: by the uncertainties given"
    option("--method", metavar="METHOD", choices=METHODS.split(), help=methods)
    option("--select", action="store_true", help="drop the terms that are not significant")
    option("--trim", metavar="SHARE", type=number(0.001, 0.5), help="for trimmed; default: 0.1")
    ratio = number(1e-60, 1e60)
    option("--variance-ratio", metavar="R", type=ratio, help="for orthogonal: u(y)²/u(x)²; default: 1")

    option = parser.add_argument_group("the results").add_argument
    option("--nominal", metavar="A,B", type=_numbers, help="test agreement with these coefficients")
    option("--at", metavar="X[,Z]", type=_numbers, action="append", default=[], help="predict y here")
    option("--inverse", metavar="Y[,Z]", type=_numbers, action="append", default=[], help="find x from y")
    option("--u-reading", metavar="U", type=size, help="of the y of --inverse; default: as the points")
    option("--p", metavar="P", type=probability, default=0.95, help="coverage; default: 0.95")
    option("--date", metavar="DATE", type=_date, help="of the calibration; default: today, in UTC")
    option("--json", action="store_true", help="print JSON instead of text")
    option("--out", metavar="FILE", type=Path, help="write the curve, for a channel's `calibration`")
    option("--html", metavar="OUT", type=Path, help="write a report with plots")

    option = parser.add_argument_group("taking the points from instruments").add_argument
    option("--source", metavar="INSTRUMENT", help="a settable potentiometer, or an scpi instrument")
    option("--channel", metavar="NAME", help="the channel to read")
    option("--values", metavar="A,B,C", help="to step through; the way back is added")
    option("--set", metavar="COMMAND", help='for scpi: as in "SOUR:VOLT {}"')
    option("--read-back", metavar="QUERY", help="for scpi: its reply is taken as x")
    option("--settle", metavar="SECONDS", type=float, help="the wait after each step; default: 1")
    option("--readings", metavar="N", type=int, help="at each step; default: 5")
    files.add(parser)
