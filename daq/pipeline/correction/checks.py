"""Whether the readings of a short and a reference can be believed."""

import math

from daq.messages.events import CorrectionRefused
from daq.pipeline.spec import ChannelSpec


def objection(channel: ChannelSpec, zero: float, span: float) -> str | None:
    """Gives the reason why these readings of the short and the reference cannot be used, or None.

    NaN stands for a reading that did not come. `span` is ignored where there is no reference.
    """
    spec = channel.correction
    assert spec is not None
    readings = {"short": zero} | ({"reference": span} if spec.reference else {})
    for name, value in readings.items():
        if not math.isfinite(value):
            return f"the {name} {'gave no reading' if math.isnan(value) else 'read as an overload'}"
    if abs(zero) > spec.max_offset:
        return f"the short reads {zero:.6g} {channel.unit}, beyond ±{spec.max_offset:g}; is a relay stuck?"
    if spec.reference and abs(error := (span - zero) / spec.reference.value - 1) > spec.max_gain_error:
        return (
            f"the reference reads {span:.6g} {channel.unit}, a gain error of {error:+.1%}; is it connected?"
        )
    return None


def refusal(channel: ChannelSpec, time: int, reason: str) -> CorrectionRefused:
    """Makes the event that tells of a refused correction."""
    text = f"{channel.name}: a correction was refused: {reason}"
    return CorrectionRefused(text, channel.name, reason, time=time)
