"""`daq export`: stored results or events, to standard output or a file."""

import os
import shutil
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from daq.cli.datafile import named_zone, warn
from daq.cli.time_arguments import parse_time
from daq.config.partial import PartialSettings
from daq.errors import InputError, RunError, suggest
from daq.store.reader import EARLIEST, LATEST, Selection, StoreReader
from daq.store.state_dir import FILE_NAME
from daq.tables.export import Messages, as_jsonl, events_as_csv, results_as_csv

_UNIT_STATE = Path("/var/lib/metrodaq")  # where the shipped units keep it
_STATE = ("lock", "reserve", "epoch-ended", "relays.json", "home-assistant.json", "broker")


def main(arguments: Namespace) -> None:
    wanted = _selection(arguments)
    if not (arguments.config or arguments.state_dir):
        raise InputError("Name the daemon's settings file, or give --state-dir.")
    settings = PartialSettings(arguments.config) if arguments.config else None
    history = _open(arguments.state_dir, settings)
    _check_channels(wanted, history, settings)
    if os.path.exists(history.path.with_name("epoch-ended")):  # noqa: PTH110 (Path's can raise)
        warn(f"{history.path} could not be written lately. Results that are only in memory are left out.")

    out: Path | None = arguments.out
    messages = _chosen(history, wanted, arguments.event)
    if sys.stderr.isatty() and (out or not sys.stdout.isatty()):
        messages = _with_progress(messages, history)
    if arguments.format == "jsonl" or (not arguments.format and out and out.suffix == ".jsonl"):
        lines = as_jsonl(messages)
    else:
        lines = events_as_csv(messages) if wanted.events else results_as_csv(messages)
    if out:
        _check_target(out, history.path, arguments.config)
        _save(lines, out)
    else:
        _print(lines)
    if history.unreadable:
        raise RunError(
            f"{history.path} is damaged: up to {history.unreadable} of the messages could not be read. "
            "The others were exported."
        )


def _selection(arguments: Namespace) -> Selection:
    zone, now = named_zone(arguments.timezone), time.time_ns()
    since = EARLIEST if arguments.since is None else parse_time(arguments.since, "--since", zone, now)
    until = LATEST if arguments.until is None else parse_time(arguments.until, "--until", zone, now)
    if None not in (arguments.since, arguments.until) and since >= until:
        raise InputError(
            f"--since {arguments.since} is not before --until {arguments.until}. "
            "A date alone means its 00:00, and 2h means two hours ago."
        )
    since, until = (min(max(each, EARLIEST), LATEST) for each in (since, until))
    channels = dict.fromkeys(name.strip() for given in arguments.channel for name in given.split(","))
    return Selection(tuple(channels), since, until, bool(arguments.events or arguments.event))


def _open(folder: Path | None, settings: PartialSettings | None) -> StoreReader:
    remedy = f"Give --state-dir the folder that holds {FILE_NAME}."
    if folder is None:
        assert settings is not None
        folder = settings.state_dir()
        remedy = "Has the daemon run with these settings? If its state is elsewhere, give --state-dir."
        if not settings.keys.get("state_dir"):
            usual = _UNIT_STATE / settings.document.path.stem
            remedy += f" Under systemd that is usually --state-dir {usual}"
    path = folder / FILE_NAME
    try:
        if path.is_file():
            if not os.access(path, os.R_OK):
                raise PermissionError(0, "Permission denied")
            return StoreReader(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Run this as the daemon's user, or join its group."
        ) from None
    raise InputError(f"{path}: there is no store. {remedy}")


def _check_channels(wanted: Selection, history: StoreReader, settings: PartialSettings | None) -> None:
    if not all(settings and settings.publishes(name) for name in wanted.channels):
        known = history.channels() | (settings.published() if settings else set())
        for name in wanted.channels:
            if name not in known:
                raise InputError(f"--channel: there is no channel {name!r}. {suggest(name, sorted(known))}")


def _chosen(
    history: StoreReader, wanted: Selection, kinds: list[str]
) -> Iterator[tuple[bytes, dict[str, Any]]]:
    """Gives the wanted messages. It warns if there are none, since an empty export looks like a fault."""
    seen, found = set(), False
    for payload, message in history.messages(wanted):
        if wanted.events:
            seen.add(kind := str(message.get("event")))
            if kinds and kind not in kinds:
                continue
            if wanted.channels and message.get("channel") not in wanted.channels:
                continue
        found = True
        yield payload, message
    for kind in kinds:
        if seen and kind not in seen:
            warn(f"--event: no {kind!r} was found. {suggest(kind, sorted(seen))}")
    if not found:
        warn(f"No stored {'event' if wanted.events else 'result'} matches.")


def _with_progress(messages: Messages, history: StoreReader) -> Iterator[tuple[bytes, dict[str, Any]]]:
    from tqdm import tqdm

    with tqdm(total=1.0, delay=1, leave=False, bar_format="{l_bar}{bar}| {remaining} left") as bar:
        for message in messages:
            if history.progress > bar.n:
                bar.update(history.progress - bar.n)
            yield message


def _print(lines: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(lines)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it ends
        raise RunError(f"The export is incomplete: writing it failed: {error.strerror}.") from None


def _check_target(out: Path, store: Path, config: Path | None) -> None:
    own = [Path(f"{store}{suffix}") for suffix in ("", "-wal", "-shm", "-journal")]
    own += [*map(store.with_name, _STATE), *store.parent.glob("damaged-*.sqlite*")]
    target = Path(os.path.realpath(out))
    if any(target.is_relative_to(os.path.realpath(each)) for each in (*own, config) if each):
        raise InputError(f"--out: {out} is one of the daemon's own files. Choose another name.")


def _save(lines: Iterable[bytes], out: Path) -> None:
    """A file is replaced only by a finished export. A pipe or a device is written to as it is."""
    target = Path(os.path.realpath(out))
    try:
        direct = out.exists() and not out.is_file()
        path = out if direct else target.with_name(f".export-{os.getpid()}.part")
        file = path.open("wb")
    except OSError as error:
        raise InputError(f"--out: cannot write {out}: {error.strerror}. Choose another place.") from None
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so as to tidy up
    try:
        with file:
            if not direct and target.exists():
                shutil.copymode(target, path)
            file.writelines(lines)
        if not direct:
            path.replace(target)
    except OSError as error:
        raise RunError(f"{out} was not written: {error.strerror}.") from None
    finally:
        signal.signal(signal.SIGTERM, previous)
        if not direct:
            path.unlink(missing_ok=True)
