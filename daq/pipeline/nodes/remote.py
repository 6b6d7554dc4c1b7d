"""A channel of another station, made to give one result for every period."""

from collections.abc import Iterator

from daq.messages.flags import Flag
from daq.messages.result import Report, Result
from daq.pipeline.spec import RemoteSpec
from daq.pipeline.windows import MAX_EMPTY_WINDOWS


class RemoteChannel:
    """Puts another station's results in order, and gives a bad one for each that does not come in time."""

    def __init__(self, spec: RemoteSpec) -> None:
        self._spec = spec
        self._early: dict[int, Result] = {}  # by start
        self._now = 0
        self.next_start: int | None = None

    def receive(self, result: Result) -> None:
        """Keeps a result for its turn. One that is repeated, late, or from a clock far ahead is dropped."""
        spec = self._spec
        if self.next_start is not None and self.next_start <= result.start <= self._now + spec.timeout:
            self._early.setdefault(result.start, result.but(channel=spec.name))

    def advance(self, now: int) -> Iterator[Result]:
        """Gives the next periods' results, as far as they have come or are overdue at the time `now`."""
        spec, self._now = self._spec, now
        current = now // spec.period * spec.period
        lag = current - (self.next_start or 0) - spec.timeout
        if (
            self.next_start is None
            or not -spec.timeout - 2 * spec.period <= lag <= MAX_EMPTY_WINDOWS * spec.period
        ):
            self.next_start, self._early = current, {}  # at the start, or after a step of the clock
        while (start := self.next_start) in self._early or now > start + spec.period + spec.timeout:
            self.next_start = end = start + spec.period
            missing = Result(
                spec.station, spec.name, "", 0, start, end, spec.unit, Report(), frozenset({Flag.NO_DATA})
            )
            yield self._early.pop(start, missing)
