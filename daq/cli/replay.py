"""`daq replay`: a data file through the pipeline, to standard output."""

import sys
from argparse import Namespace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from daq.config.load import load
from daq.errors import InputError
from daq.replay.run import replay
from daq.tables.times import FileOptions


def main(arguments: Namespace) -> None:
    settings = load(arguments.config, live=False)
    options = FileOptions(
        arguments.time_column, _zone(arguments.timezone), arguments.date_order, arguments.decimal
    )
    silent = dict.fromkeys(settings.channels)
    for result in replay(settings, arguments.file, options, _warn):
        sys.stdout.buffer.write(result.encode() + b"\n")
        silent.pop(result.channel, None)
    if silent:
        names = ", ".join(silent)
        _warn(f"{arguments.file}: too few readings for one whole window of {names}. Shorten `average`.")


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not a known zone. Write it like Europe/Berlin.") from None


def _warn(message: str) -> None:
    print(message, file=sys.stderr)
