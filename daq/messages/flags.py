"""What a result can say about itself."""

from collections.abc import Mapping, Set
from enum import StrEnum


class Quality(StrEnum):
    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"


class Flag(StrEnum):
    NO_DATA = "no_data"
    TOO_UNCERTAIN = "too_uncertain"
    UNDEFINED = "undefined"
    STAGE_FAILED = "stage_failed"
    OVERLOAD = "overload"
    GAP = "gap"
    DRIFT = "drift"
    NOISE_UNRESOLVED = "noise_unresolved"
    UNDERSAMPLED = "undersampled"
    ALIASED = "aliased"
    UNCORRECTED = "uncorrected"
    CORRECTION_STALE = "correction_stale"
    CALIBRATION_EXPIRED = "calibration_expired"
    EXTRAPOLATED = "extrapolated"
    NO_ACCURACY = "no_accuracy"
    NO_VARIANCE = "no_variance"
    SUSPECT_INPUT = "suspect_input"
    NOT_STEADY = "not_steady"
    PULSES = "pulses"
    IMPLAUSIBLE = "implausible"
    FROZEN = "frozen"
    AMBIGUOUS = "ambiguous"
    NONLINEAR = "nonlinear"
    OUTLIERS = "outliers"
    BIAS_LIMITED = "bias_limited"
    CORRELATED = "correlated"


Advice = Mapping[Flag, str]  # what would settle each doubt

HARMLESS = frozenset({Flag.OUTLIERS, Flag.BIAS_LIMITED, Flag.CORRELATED, Flag.NONLINEAR})
FATAL = frozenset({Flag.NO_DATA, Flag.TOO_UNCERTAIN, Flag.UNDEFINED, Flag.STAGE_FAILED})


def quality(flags: Set[Flag]) -> Quality:
    """A flag that is not known to be harmless casts a doubt."""
    if flags & FATAL:
        return Quality.BAD
    return Quality.GOOD if flags <= HARMLESS else Quality.SUSPECT
