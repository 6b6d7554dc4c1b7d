"""An example of a node: the integral of a quantity over the windows in which it had a value."""

from dataclasses import dataclass

from daq.messages.flags import HARMLESS
from daq.messages.result import Report, Result
from daq.metrology.sums import RunningSum
from daq.metrology.times import SECOND
from daq.pipeline.nodes.base import Node, Surroundings
from daq.pipeline.nodes.frames import Frame
from daq.pipeline.state import State


@dataclass(frozen=True)
class IntegralSpec:
    name: str
    unit: str
    report: Report
    of: str
    timed_by: frozenset[str]

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.of,)

    @property
    def summary(self) -> str:
        return f"in {self.unit}, the integral of {self.of}"

    @property
    def state_key(self) -> str:
        return f"integral of {self.of} in {self.unit}"

    def node(self, surroundings: Surroundings) -> Node:
        return Integral(self)


class Integral:
    def __init__(self, spec: IntegralSpec) -> None:
        self._of = spec.of
        self._sum = RunningSum(spec.name)
        self._start: int | None = None  # of the last window that was counted

    def step(self, frame: Frame, blank: Result) -> Result | None:
        given = frame.results.get(self._of)
        if not given and self._of not in frame.late:  # it is a node, and had no result due
            return None
        if not (given and given.quantity):
            return blank
        # The rest of a period that was cut short comes with the same start.
        seconds = 0 if given.start == self._start else (given.end - given.start) / SECOND
        self._start = given.start
        total = self._sum.add(given.quantity * seconds, f"{blank.station}/{blank.channel}/{blank.tag}")
        return blank.but(quantity=total, n=given.n, flags=given.flags - HARMLESS)

    def save(self) -> State:
        return {"sum": self._sum.save(), "start": self._start}

    def restore(self, state: State) -> None:
        self._sum.restore(state["sum"])
        self._start = state["start"]
