"""How often each channel's results are due, as far as the settings tell."""

from dataclasses import dataclass

from daq.config.settings import ChannelSettings, Settings
from daq.metrology.rounding import Rounding
from daq.metrology.times import SECOND

_GRACE = 4.0  # seconds; a busy meter takes up to 2 s to confirm its readings


@dataclass(frozen=True)
class Expected:
    """What is known of a channel before its first result."""

    unit: str
    origin: str  # in words
    rounding: Rounding
    period: float  # seconds; 0 where only the results can tell
    pause: float  # the longest that a correction, or another station, may hold a result up

    def patience(self, pace: float) -> float:
        """The seconds without a result after which the channel has gone quiet."""
        return 2 * pace + self.pause + _GRACE


def expectations(settings: Settings) -> dict[str, Expected]:
    """Of all that is published, in the order of the settings."""
    found = {name: _direct(each) for name, each in settings.channels.items()}
    timing = {name: (each.period, each.pause) for name, each in found.items()}
    timing |= {name: (each.period / SECOND, each.timeout / SECOND) for name, each in settings.remotes.items()}
    for name, spec in settings.derived.items():
        periods, pauses = zip(*[timing[each] for each in spec.timed_by] or [(0.0, 0.0)], strict=True)
        origin = f"derived from {', '.join(sorted(spec.timed_by))}"
        period = max(periods) if all(periods) else 0.0
        found[name] = Expected(spec.unit, origin, spec.report.rounding, period, max(pauses))
    return found


def _direct(channel: ChannelSettings) -> Expected:
    spec, averaging, switching = channel.spec, channel.spec.averaging, channel.switching
    interval = spec.interval or 0
    counted = 0 if averaging.auto or (spec.correction and spec.correction.is_paired) else averaging.samples
    pause = 2 * switching.samples * interval + 3 * switching.settle if switching else 0
    origin = f"read from {spec.instrument}{', corrected' * bool(spec.correction)}"
    period = averaging.period or counted * interval
    return Expected(spec.result_unit, origin, spec.report.rounding, period / SECOND, pause / SECOND)
