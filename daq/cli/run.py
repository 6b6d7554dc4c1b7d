"""`daq run`: the daemon."""

import asyncio
from argparse import Namespace

from daq.cli.signals import on_hangup, on_stop
from daq.config.load import load
from daq.config.settings import Settings
from daq.daemon.service import serve


def main(arguments: Namespace) -> None:
    asyncio.run(_run(load(arguments.config)))


def stop_on_signals() -> asyncio.Event:
    """Gives an event that SIGTERM or Ctrl-C sets. Call it within the event loop."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    on_stop(lambda: loop.call_soon_threadsafe(stop.set))
    return stop


async def _run(settings: Settings) -> None:
    reload, loop = asyncio.Event(), asyncio.get_running_loop()
    with on_hangup(lambda: loop.call_soon_threadsafe(reload.set)):
        await serve(settings, stop_on_signals(), reload)
