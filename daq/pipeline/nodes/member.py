"""One node with the fence around it, and with the state that it may have to go back to."""

from collections.abc import Callable
from typing import NamedTuple

from daq.messages.events import Event, StateReset
from daq.messages.result import Result
from daq.pipeline.fence import Fence, failed
from daq.pipeline.nodes.base import NodeSpec, Surroundings
from daq.pipeline.nodes.frames import Frame
from daq.pipeline.state import MAX_EXACT_STATE, State, Watcher, storable


class Listeners(NamedTuple):
    """Who hears of events, and of changes of state."""

    notify: Callable[[Event], None] = lambda _: None
    watcher: Watcher = lambda *_: None


class FencedNode:
    """After a fault, a node that has a `state_key` goes back to its last good state. Others start afresh."""

    def __init__(
        self, spec: NodeSpec, surroundings: Surroundings, blank: Result, listeners: Listeners
    ) -> None:
        self.spec = spec
        self.surroundings = surroundings
        self._blank = blank
        self._seq = blank.seq
        self._notify, self._watcher = listeners
        self._fence = Fence(spec.name, self._notify)
        self._node = spec.node(surroundings)
        self._is_exact = spec.state_key is not None
        self._last_good: State | None = None
        self._time = 0  # the latest window's stamp; see `Watcher`

    def step(self, frame: Frame) -> Result | None:
        blank = self._blank.but(seq=self._seq + 1, start=frame.start, end=frame.end)
        self._time = max(frame.end, self._time + 1)
        try:
            result = self._node.step(frame, blank)
            if self._is_exact:
                self._last_good = storable(self._node.save(), MAX_EXACT_STATE)
            self._fence.is_failing = False
        except Exception as error:
            self._fence.report("node", error, frame.end)
            self.go_on_from(self._last_good)
            result = failed(blank)
        if result:
            self._seq += 1
        if self._is_exact or (result and result.n):
            self._watcher(self.spec.name, self._time)
        return result

    def save(self) -> State | None:
        return self._last_good if self._is_exact else self._fence.saved(self._node.save, self._time)

    def restore(self, state: State | None) -> bool:
        """Makes the node anew, from `state` if there is one. Returns whether it could take that."""
        self._node, self._last_good = self.spec.node(self.surroundings), None
        try:
            if state is not None:
                self._node.restore(storable(state))
        except Exception:
            self._node = self.spec.node(self.surroundings)
            return False
        self._last_good = state if self._is_exact else None
        return True

    def go_on_from(self, state: State | None) -> None:
        """Restores a state that the node has saved in this run, and says so if an exact one is lost."""
        if not self.restore(state) and self._is_exact:
            self._notify(StateReset.because(self.spec.name, "it cannot be read", self._time or None))
