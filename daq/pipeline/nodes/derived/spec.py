"""A derived quantity as a kind of node."""

from daq.pipeline.nodes.base import Node, Surroundings
from daq.pipeline.nodes.derived.formula import FormulaSpec
from daq.pipeline.nodes.derived.node import DerivedNode


class DerivedSpec(FormulaSpec):
    """The settings of a formula, with what a `NodeSpec` must have."""

    @property
    def needs(self) -> tuple[str, ...]:
        return (*self.inputs, *self.inlined)

    @property
    def summary(self) -> str:
        how = "sample by sample" if self.by_sample else "from the values"
        return f"in {self.unit}, {how} of {', '.join([*self.inputs, *self.constants])}"

    @property
    def state_key(self) -> None:
        """There is no key, since a formula has no state but the noise that it has learned."""

    def node(self, surroundings: Surroundings) -> Node:
        return DerivedNode(self, surroundings)
