"""An analysis with the facts of its file, the doubts about it, and its JSON."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from daq.metrology.arrays import Floats, Ints
from daq.metrology.statistics.mean import FEWEST_TO_JUDGE
from daq.metrology.statistics.series import Analysis

_LISTED = 1000  # outliers
_FEW = 50  # readings, among which a lag-1 correlation of 0.5 can go unseen


@dataclass(frozen=True)
class Study:
    """All that `daq analyze` reports: the readings, where they came from, and their analysis."""

    file: str
    column: str
    unit: str | None
    p: float
    rule: str
    values: Floats
    lines: Ints
    left_out: int
    seconds: Floats | None  # since the first reading
    interval: float | None
    uneven: bool
    group_column: str | None
    other_column: str | None
    other: Floats | None
    analysis: Analysis

    def outliers(self, most: int) -> list[tuple[int, float]]:
        """Return the line number and the value of each of the first `most` outliers."""
        where = np.flatnonzero(self.analysis.outliers)[:most]
        return list(zip(self.lines[where].tolist(), self.values[where].tolist(), strict=True))

    def warnings(self) -> dict[str, str]:
        """Return a message for each reason to doubt the figures, under the name of its flag."""
        found, mean = self.analysis, self.analysis.mean
        cases = {
            "rows_left_out": self.left_out and f"Rows left out for want of a usable cell: {self.left_out}.",
            "one_reading": mean.n == 1 and "One reading says nothing of its scatter.",
            "no_scatter": mean.s == 0
            and "All readings are the same. That u is 0 shows only that the resolution hides the noise.",
            "few_readings": mean.s
            and mean.n < _FEW
            and not mean.correlated
            and f"So few readings {'cannot' if mean.n < FEWEST_TO_JUDGE else 'may not'} show a "
            "correlation: they are taken to be independent.",
            "noise_unresolved": mean.noise_unresolved
            and "The noise is too slow for this series: it wanders or drifts over much of its length, "
            "and the intervals may be too narrow. Record for longer, or remove the cause.",
            "drift": found.trend
            and found.trend.significant
            and "The readings have a trend, so the mean depends on when they were taken.",
            "outliers": found.outliers.any()
            and "There are outliers. They count in every figure, unless it says otherwise.",
            "not_normal": found.normality
            and not found.normality.normal
            and "The readings fail the test of normality, which the interval for σ and the tolerance "
            "interval rest on.",
            "uneven": self.uneven
            and "The readings have gaps or uneven times. The Allan deviation takes them as evenly spaced.",
            "groups_differ": found.groups
            and found.groups.means_agree is False
            and "The groups' means differ. The uncertainty of the pooled mean allows for that.",
            "groups_correlated": found.groups
            and mean.correlated
            and "Successive readings are correlated. If that holds within the groups too, their tests "
            "find differences too readily, and the pooled uncertainty may be too small.",
        }
        return {flag: text for flag, text in cases.items() if isinstance(text, str)}

    def as_json(self) -> dict[str, Any]:
        found, warnings = self.analysis, self.warnings()
        return {
            "file": self.file,
            "column": self.column,
            "unit": self.unit,
            "p": self.p,
            **asdict(found.mean),
            "min": float(self.values.min()),
            "max": float(self.values.max()),
            "left_out": self.left_out,
            "interval": self.interval,
            "flags": list(warnings),
            "warnings": list(warnings.values()),
            "centres": {name: asdict(centre) for name, centre in found.centres.items()},
            "outliers": {
                "rule": self.rule,
                "count": int(found.outliers.sum()),
                "readings": [{"line": line, "value": value} for line, value in self.outliers(_LISTED)],
                "without": _plain(found.without_outliers),
            },
            "sigma": _plain(found.sigma),
            "tolerance": _plain(found.tolerance),
            "normality": _plain(found.normality),
            "form": _plain(found.form),
            "trend": _plain(found.trend),
            "correlation": _plain(found.correlation, column=self.other_column),
            "groups": _plain(found.groups, column=self.group_column),
            "allan": _plain(found.allan),
        }


def _plain(part: Any, **more: str | None) -> dict[str, Any] | None:
    return None if part is None else {**more, **asdict(part)}
