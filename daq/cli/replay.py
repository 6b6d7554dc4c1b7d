"""`daq replay`: a data file or a recording through the pipeline, to standard output."""

import sys
from argparse import Namespace
from dataclasses import replace

from daq.cli.datafile import file_options, warn
from daq.config.load import load
from daq.messages.common import timestamp
from daq.pipeline.advice import Told
from daq.pipeline.fence import Encoder
from daq.replay.run import as_warning, replay


def main(arguments: Namespace) -> None:
    settings = load(arguments.config, live=False)
    for warning in settings.warnings:
        warn(warning)
    options = file_options(arguments)
    if sys.stdout.isatty():  # the results would run through the bar
        options = replace(options, progress=False)
    silent, told = dict.fromkeys(settings.channels), Told()
    encode = Encoder(lambda event: warn(as_warning(event)))
    for result in replay(settings, arguments.file, options, warn):
        sys.stdout.buffer.write(encode(result) + b"\n")
        silent.pop(result.channel, None)
        for line in told.news(result.channel, result.end, result.flags, result.advice):
            warn(f"{timestamp(result.end)}: {line}")
    if silent:
        names = ", ".join(silent)
        warn(f"{arguments.file[0]}: too few readings for one whole window of {names}. Shorten `average`.")
