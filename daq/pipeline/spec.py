"""What the pipeline is told about a channel. Numbers are in the channel's unit, times in nanoseconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from daq.messages.result import Report
from daq.metrology.accuracy import Accuracy, Amount
from daq.metrology.averaging import Signal
from daq.metrology.centres import Centre
from daq.metrology.distributions import Shape
from daq.metrology.noise.base import Pooled
from daq.metrology.outliers import OutlierRule
from daq.metrology.uncertain import Uncertain
from daq.pipeline.calibration.transfer import Transfer
from daq.pipeline.stages.base import StageSpec
from daq.pipeline.stages.sampling import SamplingSpec

MAX_WINDOW = 10_000_000  # readings


Condition = Uncertain | str  # a constant, or the name of the channel that measures it


@dataclass(frozen=True)
class Influence:
    """A condition that adds `coefficient · (condition − at)` to the readings."""

    condition: Condition
    coefficient: Amount
    at: float = 0.0


@dataclass(frozen=True)
class ErrorSpec:
    """One entry of a channel's `errors`: a known bias, an uncertainty, or the influence of a condition."""

    name: str
    bias: Amount = field(default_factory=Amount)
    u: Amount | None = None
    shape: Shape = field(default_factory=Shape)
    influence: Influence | None = None


@dataclass(frozen=True)
class Temperature:
    """The instrument's surroundings: `condition · scale + offset` is in °C."""

    condition: Condition
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class RangeAccuracy:
    """A datasheet's row for one range."""

    columns: Mapping[int, Accuracy]  # by the days since calibration for which each holds
    tempco: Accuracy | None = None  # per kelvin outside the band


@dataclass(frozen=True)
class Stability:
    """A bound on drift: the instrument's error changes by at most `limit` in the time `per`."""

    limit: Accuracy
    per: int


@dataclass(frozen=True)
class AccuracySpec:
    """An instrument's stated accuracy. With `k`, its limits are so many standard deviations."""

    ranges: Mapping[float | None, RangeAccuracy]  # under None, what holds on every range
    k: float | None = None
    band: tuple[float, float] = (18.0, 28.0)
    gain_offset: bool = False
    function: str = ""  # channels share a gain error only within one function
    calibrated: date | None = None
    temperature: Temperature | None = None
    stability: Stability | None = None


@dataclass(frozen=True)
class CorrectionSpec:
    """How a channel is corrected against a short and a reference, or by reversing its polarity."""

    reference: Uncertain | None  # None: the zero alone
    linearity: AccuracySpec | None
    max_offset: float
    max_gain_error: float
    every: int | None = None
    stale_after: int | None = None
    per_sample: bool = False
    reversal: bool = False

    @property
    def is_paired(self) -> bool:
        """Whether each reading is corrected with partners of its own."""
        return self.per_sample or self.reversal


@dataclass(frozen=True)
class BalanceSpec:
    """A null balance that the readings come from. The channel's `accuracy` is then the detector's."""

    reference: float
    step: float  # of the divider
    min_sensitivity: float


@dataclass(frozen=True)
class CalibrationSpec:
    """A conversion of the readings into `unit`, which `sampling` and `max_uncertainty` are then in too."""

    unit: str
    description: str
    transfer: Transfer
    factors: tuple[Condition, ...] = ()  # the transfer's inputs after the reading
    misfit: bool = False  # the curve's error is more than its covariance says


@dataclass(frozen=True)
class Averaging:
    """How a channel's readings are cut into windows and averaged.

    A window lasts `period` if there is one. Otherwise it has `samples` readings, or with `auto` that many at
    most.
    """

    samples: int = 1
    period: int | None = None
    auto: bool = False
    signal: Signal = Signal.STEADY
    centre: Centre = Centre.MEAN
    outliers: OutlierRule = OutlierRule.GROSS
    # A key that the user has not stated is an assumption, and the readings are tested against it.
    signal_stated: bool = False
    outliers_stated: bool = False
    pooled: Pooled | None = None

    @property
    def is_single(self) -> bool:
        """Whether every reading is a result."""
        return self.samples == 1 and not self.period


@dataclass(frozen=True)
class ChannelSpec:
    """All that the pipeline needs to know about one channel."""

    name: str
    unit: str
    accuracy: AccuracySpec | None
    instrument: str | None = None
    interval: int | None = None  # between readings, where known
    range: float | None = None
    resolution: float | None = None
    rails: tuple[float, float] | None = None
    errors: tuple[ErrorSpec, ...] = ()
    averaging: Averaging = field(default_factory=Averaging)
    report: Report = field(default_factory=Report)
    correction: CorrectionSpec | None = None
    balance: BalanceSpec | None = None
    sampling: SamplingSpec | None = None
    max_uncertainty: Amount | None = None
    calibration: CalibrationSpec | None = None
    ambiguities: tuple[str, ...] = ()  # each shows two readings of a setting, and how to write each
    stages: tuple[StageSpec, ...] = ()  # the optional stages after `sampling`, in their order

    @property
    def optional_stages(self) -> tuple[StageSpec, ...]:
        return (self.sampling, *self.stages) if self.sampling else self.stages

    def with_stage(self, stage: StageSpec) -> "ChannelSpec":
        """Gives a copy that has one more optional stage, after the others."""
        return replace(self, stages=(*self.stages, stage))

    @property
    def result_unit(self) -> str:
        return self.calibration.unit if self.calibration else self.unit

    @property
    def needs(self) -> tuple[str, ...]:
        """The channels whose results enter this one's."""
        conditions = [error.influence.condition for error in self.errors if error.influence]
        if self.accuracy and self.accuracy.temperature:
            conditions.append(self.accuracy.temperature.condition)
        conditions += self.calibration.factors if self.calibration else ()
        return tuple(dict.fromkeys(name for name in conditions if isinstance(name, str)))


@dataclass(frozen=True)
class RemoteSpec:
    """A channel of another station, known here as `name`."""

    name: str
    station: str
    channel: str
    unit: str
    period: int
    timeout: int
