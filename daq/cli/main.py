"""The entry point: chooses the subcommand, and turns its failures into a message and an exit status."""

import importlib
import os
import sys
from collections.abc import Sequence

from daq.cli.arguments import parser
from daq.cli.signals import defer_stops
from daq.errors import InputError, RunError

_UNTIL_STOPPED = ("demo", "run", "sim", "watch")


def main(argv: Sequence[str] | None = None) -> int:
    command_line = parser()
    arguments = command_line.parse_args(argv)
    if arguments.version:
        print(f"metrodaq {importlib.import_module('importlib.metadata').version('metrodaq')}")
        return 0
    if arguments.command is None:
        command_line.print_help(sys.stderr)
        return 2
    if arguments.command in _UNTIL_STOPPED:
        defer_stops(hangups_too=arguments.command == "run")
    importlib.import_module("daq.logs").start()  # help has no need of it
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # ± and µ on an ASCII terminal
    try:
        importlib.import_module(f"daq.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `daq replay ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
