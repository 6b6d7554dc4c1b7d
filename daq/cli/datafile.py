"""What the commands that read a data file share."""

import sys
from argparse import Namespace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from daq.errors import InputError
from daq.tables.options import FileOptions


def file_options(arguments: Namespace) -> FileOptions:
    """Gather the options that `daq.cli.options.files` adds, and check the zone and the encoding."""
    return FileOptions(
        time_column=arguments.time_column,
        zone=named_zone(arguments.timezone),
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        encoding=_encoding(arguments.encoding),
        sheet=arguments.sheet,
        progress=sys.stderr.isatty(),
    )


def warn(message: str) -> None:
    """Print a message to standard error, without breaking a progress bar."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.write(message, sys.stderr)  # above a progress bar
    else:
        print(message, file=sys.stderr)


def _encoding(name: str | None) -> str | None:
    try:
        if name is not None:
            b"0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {name!r} is not a known encoding. Write it like cp1251.") from None
    return name


def named_zone(name: str | None) -> tzinfo:
    """Return the time zone that `--timezone` names, or UTC if it was not given."""
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is not a known zone. Write it like Europe/Berlin.") from None
