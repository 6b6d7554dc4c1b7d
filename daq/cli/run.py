"""`daq run`: the daemon."""

import asyncio
from argparse import Namespace

from daq.config.load import load
from daq.config.settings import Settings
from daq.service import serve, stop_on_signals


def main(arguments: Namespace) -> None:
    asyncio.run(_run(load(arguments.config)))


async def _run(settings: Settings) -> None:
    await serve(settings, stop_on_signals())
