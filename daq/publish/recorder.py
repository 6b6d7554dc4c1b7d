"""Raw readings to a file that `daq replay` reads."""

import math
import time

from daq.config.settings import Settings
from daq.errors import RunError
from daq.pipeline.block import Block, Phase
from daq.pipeline.result import timestamp
from daq.publish.events import Events
from daq.tables.table import RECORDING


class Recorder:
    """One new file a run. A row holds one channel's reading, with every digit; `nan` marks a loss."""

    def __init__(self, settings: Settings, events: Events) -> None:
        folder, channels = settings.storage.record, [*settings.channels]
        assert folder is not None
        self.path = folder / f"{timestamp(time.time_ns()).replace(':', '')}.csv"
        self._places = {name: 3 * index for index, name in enumerate(channels)}
        columns = ",".join(f"{name},{name}.phase,{name}.range" for name in channels)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("x", encoding="utf-8")
        except OSError as error:
            raise self._error(error) from None
        self._write(f"{RECORDING}\ntime_ns,{columns}\n")

    def add(self, channel: str, block: Block) -> None:
        before = "," * self._places[channel]
        after = "," * (3 * len(self._places) - 3 - len(before))
        rows = []
        for stamp, value, span, phase in zip(*(column.tolist() for column in block), strict=True):
            in_force = "" if math.isnan(span) else f"{span:.15g}"
            rows.append(f"{stamp},{before}{value!r},{Phase(phase).name.lower()},{in_force}{after}\n")
        self._write("".join(rows))

    def close(self) -> None:
        self._file.close()

    def _write(self, text: str) -> None:
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            raise self._error(error) from None

    def _error(self, error: OSError) -> RunError:
        return RunError(f"{self.path}: {error.strerror}. Check the disk, or remove `record`.")
