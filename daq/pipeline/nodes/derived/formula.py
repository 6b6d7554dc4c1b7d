"""What the pipeline is told about a formula."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.messages.result import Report
from daq.metrology.accuracy import Amount
from daq.metrology.formula import Steps
from daq.metrology.uncertain import Uncertain


@dataclass(frozen=True)
class FormulaSpec:
    """A formula with all that it needs. Its steps take each name in its own unit."""

    name: str
    unit: str
    steps: Steps
    constants: Mapping[str, Uncertain]
    inputs: tuple[str, ...]  # the results that the steps use
    inlined: tuple[str, ...]  # the derived quantities among the steps
    timed_by: frozenset[str]  # the channels behind it, local and remote
    by_sample: tuple[str, ...] = ()  # the inputs that are varying channels
    means: tuple[str, ...] = ()  # the inputs that are derived from such, and enter as their means
    report: Report = field(default_factory=Report)
    max_uncertainty: Amount | None = None
    ambiguities: tuple[str, ...] = ()  # as for a channel; those of its inputs need not be repeated
    either_way: tuple[str, ...] = ()  # the `means` that might be meant sample by sample

    @property
    def varying(self) -> bool:
        """Whether a varying signal is behind any of the inputs."""
        return bool(self.by_sample or self.means)
