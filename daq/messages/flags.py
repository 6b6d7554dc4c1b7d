"""What a result can say about itself. The page, the schema and the manual are made from these entries."""

from collections.abc import Mapping, Set
from enum import StrEnum
from typing import NamedTuple, Self


class Quality(StrEnum):
    """A result is `good`, or `suspect` if its number is in doubt, or `bad` if it has no number."""

    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"


class Explanation(NamedTuple):
    """A flag in plain words: a short title, what it means, and what to do about it."""

    title: str
    meaning: str
    remedy: str


class Flag(StrEnum):
    """An entry is the flag's word in a message, the best quality that it allows, and its `Explanation`.

    A message lists its flags in this order.
    """

    _value_: str
    quality: Quality
    explanation: Explanation

    def __new__(cls, word: str, *entry: str) -> Self:
        """Makes an entry. Type checkers hold `Flag("gap")` to this signature too, so `entry` is open."""
        flag = str.__new__(cls, word)
        flag._value_, flag.quality, flag.explanation = word, Quality(entry[0]), Explanation(*entry[1:])
        return flag

    NO_DATA = (
        "no_data",
        Quality.BAD,
        "No data",
        "The window had no usable reading, or an input of the formula had no value.",
        "Check the instrument's state, its cable and power, and that the signal is within range.",
    )
    TOO_UNCERTAIN = (
        "too_uncertain",
        Quality.BAD,
        "Too uncertain",
        "The interval was wider than `max_uncertainty`, so the value is withheld.",
        "Run `daq check` to see the largest error and reduce it, or raise the limit.",
    )
    UNDEFINED = (
        "undefined",
        Quality.BAD,
        "Undefined",
        "The formula or curve has no value at these inputs, as for the root of a negative number.",
        "Check the inputs' values and signs, and the formula.",
    )
    STAGE_FAILED = (
        "stage_failed",
        Quality.BAD,
        "A stage has failed",
        "A fault in the program spoilt this result. The stage has started afresh.",
        "Report the traceback in the log, with the settings. Other channels are not affected.",
    )
    OVERLOAD = (
        "overload",
        Quality.SUSPECT,
        "Overload",
        "Readings beyond the instrument's range, or beyond ±1e100, were left out, which biases the mean of "
        "the rest.",
        "Choose a higher `range`, or look for an open lead or a spike at the input.",
    )
    GAP = (
        "gap",
        Quality.SUSPECT,
        "Readings are missing",
        "Readings were lost in or just before this window, or acquisition began in the middle of it.",
        "Once after a start is normal. If it recurs, check the link and lower `rate`.",
    )
    DRIFT = (
        "drift",
        Quality.SUSPECT,
        "The signal drifts",
        "A signal that is taken to be steady has a slope within the window that matters to the interval.",
        "Let the bench settle, or shorten the window. If it is meant to change, set `signal: varying`.",
    )
    NOISE_UNRESOLVED = (
        "noise_unresolved",
        Quality.SUSPECT,
        "Noise is not resolved",
        "Noise matters to this interval, and is too slow for the window, not yet learned, hidden by coarse "
        "steps, or larger than `sd`. The interval may be too narrow.",
        "Wait for more results. If it stays, lengthen the window, or find the slow disturbance.",
    )
    UNDERSAMPLED = (
        "undersampled",
        Quality.SUSPECT,
        "Sampled too slowly",
        "The signal changes too fast to be followed between readings within `max_error`.",
        "Raise `rate`, or filter the signal.",
    )
    ALIASED = (
        "aliased",
        Quality.SUSPECT,
        "Aliasing",
        "Something faster than the rate is, or may be, hidden in the readings, and can shift their mean.",
        "Filter the input, integrate over whole mains cycles, or raise `rate`.",
    )
    UNCORRECTED = (
        "uncorrected",
        Quality.SUSPECT,
        "Not corrected",
        "No zero or span correction has been made yet, or the channel of an influence gave no value.",
        "Wait for the first correction. If none comes, check the switch and the influence's channel.",
    )
    CORRECTION_STALE = (
        "correction_stale",
        Quality.SUSPECT,
        "The correction is old",
        "The last correction is overdue, or the latest attempt was refused.",
        "Look under Corrections for the reason; check the relays, the short and the reference.",
    )
    CALIBRATION_EXPIRED = (
        "calibration_expired",
        Quality.SUSPECT,
        "Calibration has expired",
        "The calibration is older than the datasheet's longest interval, whose figure is used all the same.",
        "Have the instrument calibrated, and enter the date as `calibrated`.",
    )
    EXTRAPOLATED = (
        "extrapolated",
        Quality.SUSPECT,
        "Beyond the calibration curve",
        "The reading lies outside the valid range of its calibration curve.",
        "Bring the signal back into that range, or calibrate over a wider one.",
    )
    NO_ACCURACY = (
        "no_accuracy",
        Quality.SUSPECT,
        "The budget is incomplete",
        "The budget lacks the instrument's error, its temperature term, or a calibration curve's misfit. The "
        "true uncertainty is larger than stated.",
        "Give `accuracy` from the datasheet, with its `tempco`; or fit a curve that suits the points.",
    )
    NO_VARIANCE = (
        "no_variance",
        Quality.SUSPECT,
        "A denominator may be zero",
        "A denominator may be zero, so the result has no variance, and its value is the median.",
        "Go by the interval's ends, not by u. Make the denominator larger, or measure it better.",
    )
    SUSPECT_INPUT = (
        "suspect_input",
        Quality.SUSPECT,
        "An input is in doubt",
        "Another station doubts an input, for a reason that this one does not know.",
        "Look at that channel's flags on its own station.",
    )
    NOT_STEADY = (
        "not_steady",
        Quality.SUSPECT,
        "The signal is not steady",
        "The settings do not state `signal`, and the signal moves in a way that changes the answer.",
        "If it is meant to change, set `signal: varying` under `average`. If not, set `signal: steady`.",
    )
    PULSES = (
        "pulses",
        Quality.SUSPECT,
        "Outliers keep coming",
        "The settings do not state `outliers`, and readings that keep being left out would move the value if "
        "they counted.",
        "If they are real, set `outliers: none` under `average`. If they are faults, set `outliers: gross`.",
    )
    IMPLAUSIBLE = (
        "implausible",
        Quality.SUSPECT,
        "The value is implausible",
        "A reading is over twice the channel's `range`, or is impossible for its unit.",
        "Check the sensor and its leads, and then the channel's `range` and `unit`.",
    )
    FROZEN = (
        "frozen",
        Quality.SUSPECT,
        "The reading is frozen",
        "The readings used to scatter by many steps, and now repeat one number.",
        "Check that the sensor is connected and that the instrument still measures.",
    )
    AMBIGUOUS = (
        "ambiguous",
        Quality.SUSPECT,
        "The settings are ambiguous",
        "The settings can be read in two ways that give different numbers.",
        "Run `daq check`, which shows both ways and how to write each.",
    )
    NONLINEAR = (
        "nonlinear",
        Quality.GOOD,
        "Not linear",
        "The formula or curve bends within the uncertainty, so the interval was found by simulation.",
        "Nothing, but quote both ends of the interval: it may be lopsided.",
    )
    OUTLIERS = (
        "outliers",
        Quality.GOOD,
        "Outliers were left out",
        "Some readings lay too far from the others to belong with them, and were left out.",
        "Nothing, if it is rare. If not, look for interference or a loose contact.",
    )
    BIAS_LIMITED = (
        "bias_limited",
        Quality.GOOD,
        "Averaged enough",
        "Systematic errors set the interval, so longer averaging gains nothing.",
        "Nothing. To do better, reduce the largest error of the budget.",
    )
    CORRELATED = (
        "correlated",
        Quality.GOOD,
        "Correlated noise",
        "The noise is not white: neighbouring readings are not independent. The interval allows for that.",
        "Nothing. Expect less than usual from faster reading or longer averaging.",
    )


Advice = Mapping[Flag, str]  # what would settle each doubt

HARMLESS = frozenset(flag for flag in Flag if flag.quality is Quality.GOOD)
FATAL = frozenset(flag for flag in Flag if flag.quality is Quality.BAD)


def quality(flags: Set[Flag]) -> Quality:
    """Gives the quality of a result with these flags. One that is not known to be harmless casts a doubt."""
    if flags & FATAL:
        return Quality.BAD
    return Quality.GOOD if flags <= HARMLESS else Quality.SUSPECT
