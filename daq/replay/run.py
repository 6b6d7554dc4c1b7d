"""Reading tables chunk by chunk, and putting their results in order."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from daq.config.settings import ChannelSettings, Settings
from daq.messages.common import timestamp
from daq.messages.events import CorrectionRefused
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.nodes.derived.spec import DerivedSpec
from daq.pipeline.spec import self_sufficient
from daq.pipeline.station import Pipeline
from daq.replay.feed import Feed, Warn
from daq.replay.runs import runs_of
from daq.tables.options import FileOptions
from daq.tables.recording import first_lines, read_label
from daq.tables.table import Table
from daq.tables.times import Times

_EPOCH = "replay"


def replay(
    settings: Settings, path: Path | Sequence[Path], options: FileOptions, warn: Warn
) -> Iterator[Result]:
    """The files are streamed, so results may come before an `InputError` for a later line."""
    formulas = [spec for spec in settings.derived.values() if not spec.timed_by & settings.remotes.keys()]
    if not settings.channels:
        raise settings.error("channels", message="is missing. A replay needs a channel to read.")
    if len(formulas) < len(settings.derived):
        warn(f"{settings.document.path}: quantities that use a remote channel are left out of a replay.")
    runs = runs_of([path] if isinstance(path, Path) else path, settings.station, warn)
    counts: Counter[str] = Counter()
    for number, files in enumerate(runs):
        channels = _recorded(settings, files[0], warn) if len(runs) > 1 else [*settings.channels.values()]
        names = {channel.name for channel in channels}
        possible = [spec for spec in formulas if not spec.timed_by & (settings.channels.keys() - names)]
        # The token keeps the noise of one run from passing for that of another.
        token = f"{_EPOCH}{number or ''}"
        for result in _run(settings.station, token, channels, possible, files, options, warn):
            counts[result.channel] += 1
            yield result.numbered(_EPOCH, counts[result.channel]) if number else result


def _recorded(settings: Settings, path: Path, warn: Warn) -> list[ChannelSettings]:
    """A channel may have been added between two runs."""
    columns = {name for line in first_lines(path) if line.startswith("time_ns") for name in line.split(",")}
    kept = self_sufficient(
        one.spec for name, one in settings.channels.items() if {name, one.column} & columns
    )
    if lacking := [name for name in settings.channels if name not in kept]:
        warn(f"{path}: this run lacks the readings for {', '.join(lacking)}.")
    return [settings.channels[name] for name in kept]


def _run(
    station: str,
    token: str,
    channels: Sequence[ChannelSettings],
    formulas: Sequence[DerivedSpec],
    files: Sequence[Path],
    options: FileOptions,
    warn: Warn,
) -> Iterator[Result]:
    pipeline = None
    for path in files if channels else ():
        if (label := read_label(path)) and label.after_hole:
            warn(f"{path}: the recording was paused before this, so results may differ from the live ones.")
        with Table(path, [channel.column for channel in channels], options) as table:
            feeds = [Feed(table, channel, options) for channel in channels]
            for blocks in _blocks(table, feeds, options, warn):
                # The first rows tell each channel's interval.
                pipeline = pipeline or Pipeline(station, [feed.spec for feed in feeds], token, None, formulas)
                results = [result for name, block in blocks.items() for result in pipeline.push(name, block)]
                yield from sorted(results, key=_in_order_of_time(results))
                while pipeline.notices:
                    if isinstance(notice := pipeline.notices.popleft(), CorrectionRefused):
                        warn(f"{path}: {timestamp(notice.time or 0)}: {notice.text}")
            for feed in feeds:
                feed.report_empty_cells(warn)
            if table.cut_at:
                warn(f"{path}:{table.cut_at}: the line was cut short, and is left out.")
    if pipeline:
        yield from pipeline.finish()


def _blocks(table: Table, feeds: list[Feed], options: FileOptions, warn: Warn) -> Iterator[dict[str, Block]]:
    chunks = table.chunks()
    first = next(chunks)
    clock = Times(table, first, {index for feed in feeds for index in feed.columns}, options)
    if not clock.known:
        _pace_by_rate(table, feeds, clock.start or 0, warn)
    for rows in itertools.chain([first], chunks):
        times = clock.read(rows)
        yield {feed.spec.name: feed.block(rows, times) for feed in feeds}


def _in_order_of_time(results: list[Result]) -> Callable[[Result], int]:
    """A sort key that never reorders one channel's results."""
    latest: dict[str, int] = {}
    keys = {}
    for result in results:
        latest[result.channel] = keys[id(result)] = max(result.end, latest.get(result.channel, result.end))
    return lambda result: keys[id(result)]


def _pace_by_rate(table: Table, feeds: list[Feed], start: int, warn: Warn) -> None:
    for feed in feeds:
        if feed.spec.interval is None:
            lack = f"the file has no times, and {feed.spec.name} has no `rate`"
            if feed.spec.averaging.period:
                raise table.error(table.header_line, f"{lack}. Add `rate`, or pass --time-column.")
            warn(f"{table.path}:{table.header_line}: {lack}, so its readings are dated one second apart.")
        feed.pace = start, feed.spec.interval or SECOND
