"""The node of a derived quantity: it takes the formula's inputs from each frame."""

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.pipeline.nodes.base import Surroundings
from daq.pipeline.nodes.derived.formula import FormulaSpec
from daq.pipeline.nodes.derived.paces import Paces
from daq.pipeline.nodes.derived.quantity import Derived
from daq.pipeline.nodes.frames import Frame
from daq.pipeline.state import State

_IN_STEP = 0.2  # of a window of several readings: inputs that start further apart leave a gap


class DerivedNode:
    """Applies a formula to each frame. The result is bad if an input is missing or has no value."""

    def __init__(self, spec: FormulaSpec, surroundings: Surroundings) -> None:
        self._spec = spec
        if Paces not in surroundings.shared:
            surroundings.shared[Paces] = Paces(surroundings.channels)
        self._paces: Paces = surroundings.shared[Paces]
        if spec.varying:
            self._paces.add_varying(spec.name, spec.timed_by)
        self._derived = Derived(spec, self._paces.number_of, surroundings.channels)
        self._is_new = True

    def step(self, frame: Frame, blank: Result) -> Result:
        try:
            return self._result(frame, blank)
        except Exception:
            self._paces.forget(self._spec.timed_by)  # it outlives this node, and may hold the cause
            raise

    def _result(self, frame: Frame, blank: Result) -> Result:
        spec, known, paired = self._spec, frame.results, self._paces.paired(frame)
        if self._is_new:
            self._is_new = False
            local = (known[name] for name in spec.timed_by if name in known and name in self._paces.number_of)
            self._derived.inputs_are_older = any(each.seq > 1 for each in local)
        if not all(name in known and known[name].quantity for name in (*spec.inputs, *spec.inlined)):
            return blank
        inputs = {name: known[name] for name in spec.inputs}
        result = self._derived.result(blank, inputs, paired, [known[name] for name in spec.inlined])
        lag = max((each.start for each in inputs.values() if each.n > 1), default=frame.start) - frame.start
        if lag > (frame.end - frame.start) * max(_IN_STEP, 1 / max(result.n, 1)):
            result = result.but(flags=result.flags | {Flag.GAP})
        return result.within(spec.max_uncertainty)

    def save(self) -> State:
        return {"paces": self._own_paces(), **self._derived.save()}

    def restore(self, state: State) -> None:
        """Takes back the learned noise, unless the inputs' paces now have other numbers.

        Noise is learned by the number of a pace, and other formulas may have changed those numbers.
        """
        if state["paces"] == self._own_paces():
            self._derived.restore(state)

    def _own_paces(self) -> list[int | None]:
        return [self._paces.number_of.get(name) for name in self._spec.inputs]
