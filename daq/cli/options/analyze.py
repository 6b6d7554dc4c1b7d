"""The arguments of `daq analyze`."""

from argparse import ArgumentParser
from pathlib import Path

from daq.cli.options import files
from daq.cli.options.values import probability


def add(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table of readings, in the order taken")
    parser.add_argument("--column", metavar="C", help="the readings; default: the only such column")
    parser.add_argument("--group", metavar="C", help="compare and pool the groups that this column labels")
    parser.add_argument("--against", metavar="C", help="give the correlation with this column")
    parser.add_argument(
        "--p", type=probability, default=0.95, help="the probability of the intervals; default: 0.95"
    )
    parser.add_argument(
        "--content",
        type=probability,
        default=0.95,
        metavar="SHARE",
        help="of all readings, for the tolerance interval to hold; default: 0.95",
    )
    parser.add_argument(
        "--outliers",
        choices=("gross", "grubbs", "kurtosis", "none"),
        default="gross",
        help="the rule by which they are listed; default: gross",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument("--html", type=Path, metavar="OUT", help="also write a report with plots")
    files.add(parser)
