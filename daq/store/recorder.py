"""Raw readings to files that `daq replay` reads."""

import errno
import io
import math
import os
import secrets
import shutil
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from daq.config.settings import Settings
from daq.errors import counted
from daq.messages.common import timestamp
from daq.messages.events import RecordingPaused, RecordingResumed
from daq.metrology.block import Block, Phase
from daq.store.event_queue import EventQueue
from daq.store.state_dir import NO_ROOM, free_bytes, size_of
from daq.tables.beginning import Beginning
from daq.tables.recording import FILE_NAME, Label, read_label
from daq.tables.table import RECORDING

_RETRY = 1.0  # seconds
_LEAVE = 50_000_000  # bytes of the disk, or a twentieth of a small one: results matter more than readings


class Recorder:
    """Writes one run of the daemon, in one or more files.

    A row holds one channel's reading, with every digit, and `nan` marks a loss.
    If `strict`, opening raises `InputError` for a folder that cannot be used. Any other fault pauses it.
    """

    def __init__(
        self,
        settings: Settings,
        events: EventQueue,
        *,
        strict: bool = True,
        run: str = "",
        beginning: Beginning | None = None,
    ) -> None:
        folder, channels = settings.storage.record, [*settings.channels]
        assert folder is not None
        self._folder, self._rotation, self._events = folder, settings.storage.rotation, events
        self._label = Label(settings.station, 0, run or secrets.token_hex(4), 0, False)
        self.unwritten = beginning  # until the first file has said it
        self._places = {name: 3 * index for index, name in enumerate(channels)}
        self._columns = ",".join(f"{name},{name}.phase,{name}.range" for name in channels)
        self._file: io.FileIO | None = None
        self._size = self._began = 0
        self._older: deque[tuple[Path, int]] | None = None  # this station's files, with their sizes
        self._lost: dict[str, tuple[int, int]] = {}  # while paused: each channel's first and last time
        self._missed = 0
        self._retry_due = 0.0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                raise PermissionError(errno.EACCES, "it is not writable")
        except OSError as error:
            if strict and error.errno not in NO_ROOM:
                message = f"cannot use {folder}: {error.strerror}. Choose a directory that you can write to."
                raise settings.error("record", message=message) from None

    def add(self, channel: str, block: Block) -> None:
        """Writes a channel's readings. While the recording is paused, it only notes that they are lost."""
        if not block.size:
            return
        if time.monotonic() >= self._retry_due:
            try:
                self._write((self._loss_marks() + self._rows(channel, block)).encode())
            except OSError as error:
                self._pause(error)
            else:
                if self._lost:
                    text = f"the recording goes on; it lacks {counted(self._missed, 'reading')}"
                    self._events.add(RecordingResumed(text, self._missed))
                    self._lost, self._missed = {}, 0
                return
        first = self._lost[channel][0] if channel in self._lost else int(block.times[0])
        self._lost[channel] = first, int(block.times[-1])
        self._missed += block.size

    def close(self) -> None:
        if file := self._file:
            self._file = None
            with suppress(OSError):
                file.close()
            if self._size and self._older is not None:
                self._older.append((Path(str(file.name)), self._size))

    def _rows(self, channel: str, block: Block) -> str:
        before = "," * self._places[channel]
        after = "," * (3 * len(self._places) - 3 - len(before))
        rows = []
        for stamp, value, span, phase in zip(*(column.tolist() for column in block), strict=True):
            in_force = "" if math.isnan(span) else f"{span:.15g}"
            rows.append(f"{stamp},{before}{value!r},{Phase(phase).name.lower()},{in_force}{after}\n")
        return "".join(rows)

    def _loss_marks(self) -> str:
        marks = []
        for channel, times in self._lost.items():
            block = Block.empty(2)
            block.times[:], block.values[:], block.ranges[:] = times, math.nan, math.nan
            marks.append(self._rows(channel, block))
        return "".join(marks)

    def _write(self, data: bytes) -> None:
        limits = self._rotation
        if self._size + len(data) > limits.file_size or time.monotonic_ns() - self._began >= limits.file_time:
            self.close()
        if not self._file:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._delete_oldest(max(limits.file_size, len(data)))
        # Twice as much is needed to go on as to stop, or each byte that comes free would be an event.
        leave = min(_LEAVE, shutil.disk_usage(self._folder).total // 20) * (2 if self._lost else 1)
        if free_bytes(self._folder) < leave:
            raise OSError(errno.ENOSPC, "the disk is nearly full")
        label = self._label
        if not self._file:
            label = label._replace(number=label.number + 1, part=label.part + 1, after_hole=bool(self._lost))
            name = f"{label.number:06d}_{timestamp(time.time_ns()).replace(':', '')}.csv"
            self._file = io.FileIO(self._folder / name, "x")
            self._size, self._began = 0, time.monotonic_ns()
            said = f"{label}; {self.unwritten}" if self.unwritten else label
            data = f"{RECORDING}\n{said}\ntime_ns,{self._columns}\n".encode() + data
        written = 0
        while written < len(data):
            written += self._file.write(data[written:])
        self._size, self._label, self.unwritten = self._size + written, label, None

    def _delete_oldest(self, room: int) -> None:
        """Deletes this station's oldest files until `room` more bytes fit within `keep`.

        A file is this station's if both its name and its first lines say so.
        """
        if self._older is None:
            names = ((FILE_NAME.fullmatch(path.name), path) for path in self._folder.iterdir())
            found = sorted((int(match[1]), path) for match, path in names if match)
            self._label = self._label._replace(number=found[-1][0] if found else 0)
            self._older = deque(
                (path, size_of(path))
                for _, path in found
                if (label := read_label(path)) and label.station == self._label.station
            )
        if sum(size for _, size in self._older) + room > self._rotation.keep:
            self._older = deque(each for each in self._older if each[0].exists())  # some may be archived
            kept = sum(size for _, size in self._older)
            while self._older and kept + room > self._rotation.keep:
                self._older[0][0].unlink(missing_ok=True)
                kept -= self._older.popleft()[1]

    def _pause(self, error: OSError) -> None:
        if self._file:
            with suppress(OSError):  # no part of a row stays, and no file without rows
                self._file.truncate(self._size)
                if not self._size:
                    Path(str(self._file.name)).unlink()
        self.close()
        self._retry_due = time.monotonic() + _RETRY
        if not self._lost:
            text = f"the recording in {self._folder} is paused: {error.strerror}. Results are not affected"
            self._events.add(RecordingPaused(text))
