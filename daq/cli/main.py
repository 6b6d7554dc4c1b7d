"""The entry point: chooses the subcommand, and turns its failures into a message and an exit status."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from daq.cli.arguments import parser
from daq.cli.signals import defer_stops
from daq.errors import InputError, RunError

_UNTIL_STOPPED = ("demo", "run", "sim", "watch")
# Read by libraries as they load. The arrays here are too small to gain from a pool of spinning threads, and
# pydantic would search every installed package for plug-ins.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "__all__"}
# Python allocates its stack in pieces, and code that keeps crossing the end of one runs several times more
# slowly. That can befall scipy's start deep within our own imports, so it is imported before them.
_FIRST = {
    **dict.fromkeys(("daq.cli.check", "daq.cli.replay"), ("scipy.fft",)),
    **dict.fromkeys(("daq.cli.demo", "daq.cli.run"), ("scipy.fft", "scipy.ndimage")),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `daq` command, and return its exit status."""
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
    importlib.import_module("daq.daemon.logs").start()  # help has no need of it
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # ± and µ on an ASCII terminal
    try:
        _command(f"daq.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `daq replay ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _command(module: str) -> ModuleType:
    """Import a subcommand's module, with the garbage collector kept out of the way.

    What is imported lives as long as the process, so the collector need never search it, even at exit.
    """
    if module not in sys.modules:
        for name, value in _ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        gc.disable()
        try:
            for name in (*_FIRST.get(module, ()), module):
                importlib.import_module(name)
            gc.freeze()
        finally:
            gc.enable()
    return sys.modules[module]
