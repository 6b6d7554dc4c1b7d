"""Reading a table chunk by chunk, and putting its results in order."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from daq.config.settings import Settings
from daq.pipeline.block import SECOND
from daq.pipeline.result import Result, timestamp
from daq.pipeline.station import Pipeline
from daq.replay.feed import Feed, Warn
from daq.tables.options import FileOptions
from daq.tables.table import Table
from daq.tables.times import Times


def replay(settings: Settings, path: Path, options: FileOptions, warn: Warn) -> Iterator[Result]:
    """The file is streamed, so results may come before an `InputError` for a later line."""
    formulas = [spec for spec in settings.derived.values() if not spec.timed_by & settings.remotes.keys()]
    if not settings.channels:
        raise settings.error("channels", message="is missing. A replay needs a channel to read.")
    if len(formulas) < len(settings.derived):
        warn(f"{settings.document.path}: quantities that use a remote channel are left out of a replay.")
    with Table(path, [channel.column for channel in settings.channels.values()], options) as table:
        feeds = [Feed(table, channel, options) for channel in settings.channels.values()]
        chunks = table.chunks()
        first = next(chunks)
        clock = Times(table, first, {index for feed in feeds for index in feed.columns}, options)
        if not clock.known:
            _pace_by_rate(table, feeds, clock.start or 0, warn)
        pipeline = None
        for rows in itertools.chain([first], chunks):
            times = clock.read(rows)
            blocks = {feed.spec.name: feed.block(rows, times) for feed in feeds}
            # The first rows tell each channel's interval.
            pipeline = pipeline or Pipeline(
                settings.station, [feed.spec for feed in feeds], "replay", None, formulas
            )
            results = [result for name, block in blocks.items() for result in pipeline.push(name, block)]
            yield from sorted(results, key=_in_order_of_time(results))
            while pipeline.notices:
                if (notice := pipeline.notices.popleft()).event == "correction_refused":
                    warn(f"{path}: {timestamp(notice.time)}: {notice.text}")
        assert pipeline is not None
        yield from pipeline.finish()
        for feed in feeds:
            feed.report_empty_cells(warn)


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
