"""Reading tables chunk by chunk, and putting their results in order."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from traceback import format_exception

from daq.config.quantities import PublishedQuantity, possible_with
from daq.config.settings import Settings
from daq.messages.common import timestamp
from daq.messages.events import Event, Level
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.station import Pipeline
from daq.replay.carry import Carrier, Run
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
    """Gives the results of a data file or a recording.

    The files are streamed, so results may come before an `InputError` for a later line.
    """
    if not settings.channels:
        raise settings.error("channels", message="is missing. A replay needs a channel to read.")
    if len(possible_with(settings.quantities.values(), settings.channels)) < len(settings.quantities):
        warn(f"{settings.document.path}: quantities that use a remote channel are left out of a replay.")
    runs = [
        Run(files, warn)
        for files in runs_of([path] if isinstance(path, Path) else path, settings.station, warn)
    ]
    counts: Counter[str] = Counter()
    for number, result in _Replay(settings, runs, options, warn).results():
        counts[result.channel] += 1
        yield result.numbered(_EPOCH, counts[result.channel]) if number else result


class _Replay:
    """Takes one pipeline through all the runs, and cuts and renews it where the daemon did."""

    def __init__(self, settings: Settings, runs: Sequence[Run], options: FileOptions, warn: Warn) -> None:
        self._settings = settings
        self._runs = runs
        self._options = options
        self._warn = warn
        self._carrier = Carrier(runs, warn)
        self._pipeline = Pipeline(settings.station, [], _EPOCH)
        self._kept: Collection[str] = ()

    def results(self) -> Iterator[tuple[int, Result]]:
        """Gives each result with the number of its run."""
        for number, (run, following) in enumerate(itertools.zip_longest(self._runs, self._runs[1:])):
            quantities = self._quantities(run)
            if lacking := [name for name in self._settings.channels if name not in quantities]:
                self._warn(f"{run.files[0]}: this run lacks the readings for {', '.join(lacking)}.")
            if quantities:
                # The token keeps the noise of one run from passing for that of another.
                results = self._read(run, quantities, f"{_EPOCH}{number or ''}")
                for result in itertools.chain(results, self._end(run, quantities, following)):
                    yield number, result

    def _quantities(self, run: Run) -> dict[str, PublishedQuantity]:
        """Gives the quantities that a run has readings for. A channel may have been added between runs."""
        channels = self._settings.channels
        names = list(channels)
        if len(self._runs) > 1:
            header = [line for line in first_lines(run.files[0]) if line.startswith("time_ns")]
            columns = {name for line in header for name in line.split(",")}
            names = [name for name in names if {name, channels[name].column} & columns]
        return {each.name: each for each in possible_with(self._settings.quantities.values(), names)}

    def _read(self, run: Run, quantities: Mapping[str, PublishedQuantity], token: str) -> Iterator[Result]:
        channels = [each for name, each in self._settings.channels.items() if name in quantities]
        pipeline, warn, has_begun = self._pipeline, self._warn, False
        for path in run.files:
            if (label := read_label(path)) and label.after_hole:
                warn(
                    f"{path}: the recording was paused before this, so results may differ from the live ones."
                )
            with Table(path, [channel.column for channel in channels], self._options) as table:
                feeds = [Feed(table, channel, self._options) for channel in channels]
                for blocks in _blocks(table, feeds, self._options, warn):
                    if not has_begun:  # only now, since the first rows tell each channel's interval
                        nodes = [each.node for each in quantities.values() if each.node]
                        pipeline.renew([feed.spec for feed in feeds], _EPOCH, nodes, (), token=token)
                        self._carrier.begin(run, pipeline, quantities, self._kept)
                        has_begun = True
                    results = [each for name, block in blocks.items() for each in pipeline.push(name, block)]
                    yield from sorted(results, key=_in_order_of_time(results))
                    self._tell_notices(path)
                for feed in feeds:
                    feed.report_empty_cells(warn)
                if table.cut_at:
                    warn(f"{path}:{table.cut_at}: the line was cut short, and is left out.")

    def _end(self, run: Run, names: Collection[str], following: Run | None) -> Iterator[Result]:
        pipeline, self._kept = self._pipeline, ()
        if following and following.beginning and following.follows(run):
            self._kept = following.beginning.kept.intersection(names, self._quantities(following))
            for name, channel in self._settings.channels.items():
                if name in names and channel.spec.averaging.period:  # time alone may have ended it
                    yield from pipeline.advance(name, following.beginning.ended)
            yield from pipeline.cut(self._kept)
        else:
            yield from pipeline.finish()
        self._carrier.end(run, pipeline, names, following)
        self._tell_notices(run.files[-1])

    def _tell_notices(self, path: Path) -> None:
        """Turns the events that explain a doubtful or bad result into warnings: a replay has no events."""
        while self._pipeline.notices:
            if (event := self._pipeline.notices.popleft()).level >= Level.WARNING:
                self._warn(f"{path}: {as_warning(event)}")


def as_warning(event: Event) -> str:
    """Gives an event's time and text, and the traceback of a fault."""
    traceback = "".join(format_exception(event.cause)) if event.cause else ""
    return f"{timestamp(event.time or 0)}: {event.text}\n{traceback}".rstrip()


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
    """Gives a sort key that never reorders one channel's results."""
    latest: dict[str, int] = {}
    keys = {}
    for result in results:
        latest[result.channel] = keys[id(result)] = max(result.end, latest.get(result.channel, result.end))
    return lambda result: keys[id(result)]


def _pace_by_rate(table: Table, feeds: list[Feed], start: int, warn: Warn) -> None:
    """Dates the readings of a file that has no times by each channel's `rate`, counted from `start`."""
    for feed in feeds:
        if feed.spec.interval is None:
            lack = f"the file has no times, and {feed.spec.name} has no `rate`"
            if feed.spec.averaging.period:
                raise table.error(table.header_line, f"{lack}. Add `rate`, or pass --time-column.")
            warn(f"{table.path}:{table.header_line}: {lack}, so its readings are dated one second apart.")
        feed.pace = start, feed.spec.interval or SECOND
