"""A result's flags and budget in plain words."""

from collections.abc import Mapping
from typing import Any

from daq.messages.flags import FATAL, Flag, quality
from daq.messages.largest_error import largest_error

# A title, what it means, and what to do.
FLAGS: Mapping[str, tuple[str, str, str]] = {
    Flag.NO_DATA: (
        "No data",
        "The window had no usable reading, or an input of the formula had no value.",
        "Check the instrument's state, its cable and power, and that the signal is within range.",
    ),
    Flag.TOO_UNCERTAIN: (
        "Too uncertain",
        "The interval was wider than `max_uncertainty`, so the value is withheld.",
        "Run `daq check` to see the largest error and reduce it, or raise the limit.",
    ),
    Flag.UNDEFINED: (
        "Undefined",
        "The formula or curve has no value at these inputs, as for the root of a negative number.",
        "Check the inputs' values and signs, and the formula.",
    ),
    Flag.STAGE_FAILED: (
        "A stage has failed",
        "A fault in the program spoilt this result. The stage has started afresh.",
        "Report the traceback in the log, with the settings. Other channels are not affected.",
    ),
    Flag.OVERLOAD: (
        "Overload",
        "Readings beyond the instrument's range were left out, which biases the mean of the rest.",
        "Choose a higher `range`, or look for an open lead or a spike at the input.",
    ),
    Flag.GAP: (
        "Readings are missing",
        "Readings were lost in or just before this window, or acquisition began in the middle of it.",
        "Once after a start is normal. If it recurs, check the link and lower `rate`.",
    ),
    Flag.DRIFT: (
        "The signal drifts",
        "A signal that is declared steady has a significant slope within the window.",
        "Let the bench settle, or shorten the window. If it is meant to change, set `signal: varying`.",
    ),
    Flag.NOISE_UNRESOLVED: (
        "Noise is not resolved",
        "Noise matters to this interval, and is too slow for the window or has not been learned yet. "
        "The interval may be too narrow.",
        "Wait for more results. If it stays, lengthen the window, or find the slow disturbance.",
    ),
    Flag.UNDERSAMPLED: (
        "Sampled too slowly",
        "The signal changes too fast to be followed between readings within `max_error`.",
        "Raise `rate`, or filter the signal.",
    ),
    Flag.ALIASED: (
        "Aliasing",
        "Something faster than the rate is, or may be, hidden in the readings, and can shift their mean.",
        "Filter the input, integrate over whole mains cycles, or raise `rate`.",
    ),
    Flag.UNCORRECTED: (
        "Not corrected",
        "No zero or span correction has been made yet, or the channel of an influence gave no value.",
        "Wait for the first correction. If none comes, check the switch and the influence's channel.",
    ),
    Flag.CORRECTION_STALE: (
        "The correction is old",
        "The last correction is overdue, or the latest attempt was refused.",
        "Look under Corrections for the reason; check the relays, the short and the reference.",
    ),
    Flag.CALIBRATION_EXPIRED: (
        "Calibration has expired",
        "The calibration is older than the datasheet's longest interval, whose figure is used all the same.",
        "Have the instrument calibrated, and enter the date as `calibrated`.",
    ),
    Flag.EXTRAPOLATED: (
        "Beyond the calibration curve",
        "The reading lies outside the range in which its curve was established.",
        "Bring the signal back into that range, or calibrate over a wider one.",
    ),
    Flag.NO_ACCURACY: (
        "The budget is incomplete",
        "It lacks the instrument's error, its temperature term, or a curve's misfit. "
        "The true uncertainty is larger than stated.",
        "Give `accuracy` from the datasheet, with its `tempco`; or fit a curve that suits the points.",
    ),
    Flag.NO_VARIANCE: (
        "A denominator may be zero",
        "The result has no variance, so the value shown is the median.",
        "Go by the interval's ends, not by u. Make the denominator larger, or measure it better.",
    ),
    Flag.SUSPECT_INPUT: (
        "An input is in doubt",
        "Another station doubts an input, for a reason that this one does not know.",
        "Look at that channel's flags on its own station.",
    ),
    Flag.NOT_STEADY: (
        "The signal is not steady",
        "The settings do not say whether the signal is steady, and it moves enough to change the answer.",
        "If it is meant to change, set `signal: varying` under `average`. If not, set `signal: steady`.",
    ),
    Flag.PULSES: (
        "Outliers keep coming",
        "Readings keep being left out as outliers, and they would move the value if they counted.",
        "If they are real, set `outliers: none` under `average`. If they are faults, set `outliers: gross`.",
    ),
    Flag.IMPLAUSIBLE: (
        "The value is implausible",
        "A reading lies far beyond the channel's `range`, or is impossible for its unit.",
        "Check the sensor and its leads, and then the channel's `range` and `unit`.",
    ),
    Flag.FROZEN: (
        "The reading is frozen",
        "The readings used to scatter by many steps, and now repeat one number.",
        "Check that the sensor is connected and that the instrument still measures.",
    ),
    Flag.AMBIGUOUS: (
        "The settings are ambiguous",
        "The settings can be read in two ways that give different numbers.",
        "Run `daq check`, which shows both ways and how to write each.",
    ),
    Flag.NONLINEAR: (
        "Not linear",
        "The formula or curve bends within the uncertainty, so the interval was found by simulation.",
        "Nothing, but quote both ends of the interval: it may be lopsided.",
    ),
    Flag.OUTLIERS: (
        "Outliers were left out",
        "Some readings lay too far from the others to belong with them.",
        "Nothing, if it is rare. If not, look for interference or a loose contact.",
    ),
    Flag.BIAS_LIMITED: (
        "Averaged enough",
        "Systematic errors set the interval, so longer averaging gains nothing.",
        "Nothing. To do better, reduce the largest error of the budget.",
    ),
    Flag.CORRELATED: (
        "Correlated noise",
        "Neighbouring readings are not independent. The interval allows for that.",
        "Nothing. Expect less than usual from faster reading or longer averaging.",
    ),
}
_UNKNOWN = ("Unknown flag", "Another release of metrodaq stored this result.", "See that release's manual.")


def explained(flag: str, result: Mapping[str, Any]) -> dict[str, str]:
    title, meaning, remedy = FLAGS.get(flag, _UNKNOWN)
    if flag == Flag.UNDERSAMPLED and (needed := (result.get("sampling") or {}).get("rate_needed")):
        remedy = f"Raise `rate` to about {float(f'{needed:.3g}'):g} Hz, or filter the signal."
    remedy = (result.get("advice") or {}).get(flag, remedy)
    weight = quality({Flag(flag)}).value if flag in FLAGS else "suspect"
    return {"flag": flag, "quality": weight, "title": title, "meaning": meaning, "remedy": remedy}


def limitation(result: Mapping[str, Any]) -> str:
    """Names the error that limits the result. Of a bad result it says why there is no value."""
    if result["value"] is None:
        return " ".join(FLAGS[flag][1] for flag in result["flags"] if flag in FATAL).replace("`", "")
    if not (limit := largest_error(result["budget"])):
        return "No error is known for this result."
    percent = "over 99" if 0.995 <= limit.share < 1 else f"{100 * limit.share:.0f}"
    lead = "Limited by" if limit.share >= 0.5 else "No one error dominates. The largest is"
    return f"{lead} {limit.names}: {percent} % of the variance. {_outlook(limit.line, result['flags'])}"


def _outlook(line: Mapping[str, Any], flags: list[str]) -> str:
    if line["type"] == "B":
        return "That is systematic, and averaging will not reduce it."
    if "/noise/" not in line["source"] and not line["name"].endswith(" noise, paired"):
        return "That was estimated from the readings."
    if {Flag.CORRELATED, Flag.NOISE_UNRESOLVED, Flag.DRIFT} & {*flags}:
        return "That noise may be slow, so longer averaging may gain little."
    return "That is random, and longer averaging should reduce it."
