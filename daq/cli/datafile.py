"""What the commands that read a data file share."""

import sys
from argparse import Namespace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from daq.errors import InputError
from daq.tables.options import FileOptions


def file_options(arguments: Namespace) -> FileOptions:
    """From the options that `daq.cli.options.files` adds."""
    return FileOptions(
        time_column=arguments.time_column,
        zone=_zone(arguments.timezone),
        date_order=arguments.date_order,
        decimal=arguments.decimal,
    )


def warn(message: str) -> None:
    print(message, file=sys.stderr)


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not a known zone. Write it like Europe/Berlin.") from None
