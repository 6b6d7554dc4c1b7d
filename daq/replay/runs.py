"""Sorting the files of a recording into the runs of the daemon that wrote them."""

from collections.abc import Sequence
from pathlib import Path

from daq.errors import InputError
from daq.replay.feed import Warn
from daq.tables.recording import FILE_NAME, Label, first_lines, read_label


def runs_of(paths: Sequence[Path], station: str, warn: Warn) -> list[list[Path]]:
    """Gives the files of each run, in the order in which they were written.

    One file alone may be any table. Several files, or a folder, must be a recording.
    """
    if len(paths) == 1 and not paths[0].is_dir():
        if (label := read_label(paths[0])) and label.part > 1:
            warn(f"{paths[0]}: it does not begin its run, so results may differ from the live ones.")
        return [list(paths)]
    try:
        files = {file.resolve(): file for path in paths for file in _recordings(path, warn)}.values()
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    if not files:
        raise InputError(
            f"{paths[0]}: there are no recorded readings here. Name the `record` folder, or a file."
        )
    labels = {file: read_label(file) for file in files}
    labelled = sorted((label, file) for file, label in labels.items() if label)
    if len(stations := {label.station for label, _ in labelled}) > 1:
        if station not in stations:
            names = ", ".join(sorted(stations))
            raise InputError(
                f"{paths[0]}: the files are of several stations. Set `station` to one of {names}."
            )
        labelled = [(label, file) for label, file in labelled if label.station == station]
    by_run: dict[str, list[tuple[Label, Path]]] = {}
    for label, file in labelled:
        by_run.setdefault(label.run, []).append((label, file))
    # A file with no label is a whole run, and is named after its start.
    runs = [[file] for file in sorted(files, key=lambda file: file.name) if not labels[file]]
    for parts in by_run.values():
        runs += _unbroken(parts, warn)
    return runs


def _recordings(path: Path, warn: Warn) -> list[Path]:
    found = []
    for file in sorted(path.glob("*.csv")) if path.is_dir() else [path]:
        file.stat()
        lines = first_lines(file)
        if any(line[:1].isdigit() for line in lines):
            found.append(file)
        elif lines or FILE_NAME.fullmatch(file.name):
            warn(f"{file}: holds no recorded readings, and is left out.")
        elif file == path:
            raise InputError(f"{file}:1: this is not a recording. Replay other tables one at a time.")
    return found


def _unbroken(parts: list[tuple[Label, Path]], warn: Warn) -> list[list[Path]]:
    """Splits one run's files wherever one is missing, and leaves out copies."""
    runs: list[list[Path]] = []
    previous = 0
    for label, file in parts:
        if label.part == previous:
            warn(f"{file}: is a copy of {runs[-1][-1]}, and is left out.")
            continue
        if missing := label.part != previous + 1:
            warn(f"{file}: the file before it is missing, so results may differ from the live ones.")
        if missing or not runs:
            runs.append([])
        runs[-1].append(file)
        previous = label.part
    return runs
