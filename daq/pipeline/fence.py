"""A fault in the code of one stage costs one result, and is told once."""

import math
from collections.abc import Callable

from daq.messages.events import Event, StageFailed
from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.times import SECOND
from daq.pipeline.state import State, storable

_AGAIN_AFTER = 60 * SECOND  # a fault that comes and goes is told no more often than this
_LONGEST_ERROR = 300  # characters


class Fence:
    """Follows the faults of one quantity. Whoever catches them sets `is_failing` to False after a success."""

    def __init__(self, name: str, notify: Callable[[Event], None]) -> None:
        self._name = name
        self._notify = notify
        self._told: dict[tuple[str, type], int] = {}  # when each kind of fault was last told
        self._lasting: set[tuple[str, type]] = set()  # the kinds that were told since the last success
        self.is_failing = False

    def report(self, stage: str, error: Exception, time: int) -> bool:
        """Tells of a fault, unless it only goes on or was told a moment ago. Returns whether it was told."""
        if not self.is_failing:
            self._lasting.clear()
        self.is_failing, kind = True, (stage, type(error))
        if kind in self._lasting or abs(time - self._told.get(kind, -math.inf)) < _AGAIN_AFTER:
            return False
        self._told[kind] = time
        self._lasting.add(kind)
        self._tell(stage, error, time, "The result is bad, and the stage starts afresh.")
        return True

    def saved(self, save: Callable[[], State], time: int) -> State | None:
        """Gives what `save` gives, or None after a fault. That spoils no result, and is told only once."""
        try:
            return storable(save())
        except Exception as error:
            if (kind := ("save", type(error))) not in self._told:
                self._told[kind] = time
                self._tell("save", error, time, "What it has learned will be lost at a restart.")
            return None

    def _tell(self, stage: str, error: Exception, time: int, outcome: str) -> None:
        said = ascii(str(error))[1:-1]  # one line, which any log and any message can hold
        what = f"{type(error).__name__}: {said}"[:_LONGEST_ERROR]
        text = f"{self._name}: the {stage} stage failed ({what}). {outcome}"
        self._notify(StageFailed(text, self._name, stage, what, time=time, cause=error))


def failed(result: Result) -> Result:
    """Gives a bad result in the place of this one, with nothing that the fault could have spoilt."""
    identity = result.station, result.channel, result.epoch, result.seq, result.start, result.end
    return Result(*identity, result.unit, result.report, frozenset({Flag.STAGE_FAILED}), token=result.token)


class Encoder:
    """Writes results as messages. A result's interval is found only now, so this is a stage too."""

    def __init__(self, notify: Callable[[Event], None]) -> None:
        self._notify = notify
        self._fences: dict[str, Fence] = {}  # of the quantities that have ever failed

    def __call__(self, result: Result) -> bytes:
        try:
            payload = result.encode()
        except Exception as error:
            fence = self._fences.setdefault(result.channel, Fence(result.channel, self._notify))
            fence.report("interval", error, result.end)
            return failed(result).encode()
        if self._fences and result.channel in self._fences:
            self._fences[result.channel].is_failing = False
        return payload
