"""A result's flags and budget in plain words."""

from collections.abc import Mapping
from typing import Any

from daq.messages.flags import FATAL, Explanation, Flag, Quality
from daq.messages.largest_error import largest_error
from daq.messages.line_names import is_noise

_KNOWN = {flag.value: flag for flag in Flag}
_UNKNOWN = Explanation(
    "Unknown flag", "Another release of metrodaq stored this result.", "See that release's manual."
)


def explained(flag: str, result: Mapping[str, Any]) -> dict[str, str]:
    """Explains one flag of a result. The result's own advice takes the place of the usual remedy."""
    known = _KNOWN.get(flag)
    title, meaning, remedy = known.explanation if known else _UNKNOWN
    if flag == Flag.UNDERSAMPLED and (needed := (result.get("sampling") or {}).get("rate_needed")):
        remedy = f"Raise `rate` to about {float(f'{needed:.3g}'):g} Hz, or filter the signal."
    remedy = (result.get("advice") or {}).get(flag, remedy)
    weight = known.quality if known else Quality.SUSPECT
    return {"flag": flag, "quality": weight.value, "title": title, "meaning": meaning, "remedy": remedy}


def limitation(result: Mapping[str, Any]) -> str:
    """Names the error that limits the result. Of a bad result it says why there is no value."""
    if result["value"] is None:
        causes = [_KNOWN[flag].explanation.meaning for flag in result["flags"] if flag in FATAL]
        return " ".join(causes).replace("`", "")
    if not (limit := largest_error(result["budget"])):
        return "No error is known for this result."
    percent = "over 99" if 0.995 <= limit.share < 1 else f"{100 * limit.share:.0f}"
    lead = "Limited by" if limit.share >= 0.5 else "No one error dominates. The largest is"
    return f"{lead} {limit.names}: {percent} % of the variance. {_outlook(limit.line, result['flags'])}"


def _outlook(line: Mapping[str, Any], flags: list[str]) -> str:
    if line["type"] == "B":
        return "That is systematic, and averaging will not reduce it."
    if not is_noise(line["name"]):
        return "That was estimated from the readings."
    if {Flag.CORRELATED, Flag.NOISE_UNRESOLVED, Flag.DRIFT} & {*flags}:
        return "That noise may be slow, so longer averaging may gain little."
    return "That is random, and longer averaging should reduce it."
