"""The arguments of every command that reads a data file."""

from argparse import ArgumentParser


def add(parser: ArgumentParser) -> None:
    parser.add_argument("--time-column", metavar="NAME", help="default: found by its name")
    parser.add_argument(
        "--timezone", metavar="ZONE", help="of times that state none, as Europe/Berlin; default: UTC"
    )
    parser.add_argument("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2026")
    parser.add_argument("--decimal", choices=("point", "comma"), help="for numbers such as 1,234")
    parser.add_argument("--encoding", metavar="NAME", help="as cp1251; default: UTF-8, UTF-16 or cp1252")
    parser.add_argument("--sheet", metavar="NAME", help="of an xlsx workbook that has numbers on several")
