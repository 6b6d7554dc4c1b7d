"""An example of a stage: it doubts a result if one of its readings lies too far from its value."""

from dataclasses import dataclass

from daq.messages.flags import Flag
from daq.pipeline.stages.base import Draft, Stage


@dataclass(frozen=True)
class MarginSpec:
    width: float
    name: str = "margin"

    def stage(self) -> Stage:
        return self._check  # a stage that remembers earlier windows would be a new object

    def _check(self, draft: Draft) -> None:
        assert draft.result.quantity is not None
        if abs(draft.values - draft.result.quantity.value).max() > self.width:
            draft.flags.add(Flag.BEYOND_MARGIN)
