"""How often each quantity's results are due, as far as the settings tell."""

from dataclasses import dataclass

from daq.config.settings import Settings
from daq.metrology.rounding import Rounding
from daq.metrology.times import SECOND

_GRACE = 4.0  # seconds; a busy meter takes up to 2 s to confirm its readings


@dataclass(frozen=True)
class Expected:
    """What is known of a quantity before its first result."""

    unit: str
    origin: str  # in words
    rounding: Rounding
    period: float  # seconds; 0 where only the results can tell
    pause: float  # the longest that a correction, or another station, may hold a result up

    def patience(self, pace: float) -> float:
        """Gives the seconds without a result after which the quantity has gone quiet."""
        return 2 * pace + self.pause + _GRACE


def expectations(settings: Settings) -> dict[str, Expected]:
    """Gives what to expect of each published quantity, in the order of the settings."""
    return {
        name: Expected(
            each.unit, each.origin, each.report.rounding, each.period / SECOND, each.delay / SECOND
        )
        for name, each in settings.quantities.items()
    }
