"""Pipelines that are made from settings, and fed with arrays."""

import json
from pathlib import Path

import numpy as np

from daq.config.load import load
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.station import Pipeline

START = 1_800_000_000  # seconds


def settings_of(text):
    Path("daq.yaml").write_text(f"station: bench\n{text}")
    return load(Path("daq.yaml"), live=False)


def pipeline_of(settings, *nodes):
    specs = [each.spec for each in settings.channels.values()]
    return Pipeline("bench", specs, "e", None, [*settings.nodes.values(), *nodes])


def feed(pipeline, columns, first=0, step=10):
    """Gives each channel's results for readings a second apart, pushed `step` at a time and in turns."""
    results = {}
    for at in range(0, len(next(iter(columns.values()))), step):
        for name, values in columns.items():
            part = np.asarray(values[at : at + step], float)
            times = (START + first + at + np.arange(len(part))) * SECOND
            for result in pipeline.push(name, Block.of(times, part)):
                results.setdefault(result.channel, []).append(json.loads(result.encode()))
    return results
