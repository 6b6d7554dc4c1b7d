"""Running settings and readings through the loader and the pipeline, as a replay does."""

import tempfile
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.config.load import load
from daq.messages.flags import HARMLESS
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.station import Pipeline

from support.scenarios.tally import Case

START = 1_767_225_600 * SECOND  # 2026-01-01


def block(values, seconds=1.0, **fields):
    """Readings that are `seconds` apart. `fields` are their `ranges` or `phases`."""
    times = START + np.arange(len(values)) * round(seconds * SECOND)
    return Block.of(times, np.asarray(values, float))._replace(**fields)


def published(settings, files=None, **readings):
    """Each quantity's messages. `readings` are arrays or blocks, and `files` stand beside the settings."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"daq.yaml": settings, **(files or {})}.items():
            Path(folder, name).write_text(textwrap.dedent(text))
        loaded = load(Path(folder, "daq.yaml"), live=False)
    blocks = {name: each if isinstance(each, Block) else block(each) for name, each in readings.items()}
    specs = [
        replace(loaded.channels[name].spec, interval=int(each.times[1] - each.times[0]))
        for name, each in blocks.items()
    ]
    pipeline = Pipeline(loaded.station, specs, "replay", None, loaded.derived.values())
    messages = {name: [] for name in (*loaded.channels, *loaded.derived)}
    length = max(int(each.times[-1]) - START for each in blocks.values()) + 1
    # In slices of time, so that no channel is late for a formula.
    edges = START + np.linspace(0, length, 2 if len(blocks) == 1 else 250).astype(np.int64)
    places = {name: np.searchsorted(each.times, edges + 1).tolist() for name, each in blocks.items()}
    for at in range(len(edges) - 1):
        for name, each in blocks.items():
            part = each.take(slice(places[name][at] if at else 0, places[name][at + 1]))
            for result in pipeline.push(name, part):
                messages[result.channel].append(result.message())
    for result in pipeline.finish():
        messages[result.channel].append(result.message())
    return messages


def cases(messages, truths, skip=0):
    """The first `skip` results are left out."""
    found = []
    for message, truth in zip(messages, np.resize(truths, len(messages)).tolist(), strict=True):
        doubts = tuple(flag for flag in message["flags"] if flag not in HARMLESS)
        advice = " ".join(message.get("advice", {}).values())
        if message["value"] is None:
            found.append(Case(np.nan, np.nan, False, False, doubts, advice))
        else:
            held = message["low"] <= truth <= message["high"]
            found.append(
                Case(message["value"] - truth, message["expanded"], held, not doubts, doubts, advice)
            )
    return found[skip:]
