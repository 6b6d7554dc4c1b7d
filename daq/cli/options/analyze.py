"""The arguments of `daq analyze`."""

from argparse import ArgumentParser

from daq.cli.options import files


def add(parser: ArgumentParser) -> None:
    files.add(parser)
