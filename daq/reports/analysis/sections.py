"""The words and tables that the text and the page share."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from daq.errors import counted
from daq.metrology.rounding import rounded
from daq.metrology.statistics.normality import Composite
from daq.reports.analysis.study import Study

_LISTED = 20  # outliers or groups
_POOLING = {
    "all_readings": "all readings as one series",
    "weighted": "the groups' means, weighted by 1/u²",
    "group_means": "the scatter of the groups' means",
}

Rows = list[tuple[str, ...]]


class AnalysisSection(NamedTuple):
    """One titled part of the report: named facts, and perhaps a table below them."""

    title: str
    facts: Rows
    header: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()


def sections(study: Study) -> Iterator[AnalysisSection]:
    """Yield the report's sections in order, less those that have nothing to say."""
    for part in (_mean, _centres, _outliers, _spread, _distribution, _trend, _correlation, _groups, _allan):
        if section := part(study):
            yield section


def title(study: Study) -> str:
    unit = f" ({study.unit})" if study.unit and study.unit not in study.column else ""
    return f"{study.file}: {study.column}{unit}" if study.column else study.file


def as_text(study: Study) -> str:
    """Lay the whole report out for a terminal."""
    lines = [_printable(title(study)), *(f"Note: {text}" for text in study.warnings().values())]
    for section in sections(study):
        lines += ["", section.title, *_aligned(section.facts)]
        if section.table:
            lines += _aligned([section.header, *section.table])
    return "\n".join(lines)


def _printable(text: str) -> str:
    """Replace control characters by spaces, so that a name from a file cannot steer the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [_printable("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _short(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "undefined"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e8 else f"{value:.{digits}g}"


def _level(value: float, scale: float | None) -> str:
    """Write a value with enough digits to show a hundredth of `scale`."""
    digits = 3 + math.ceil(math.log10(abs(value)) - math.log10(scale)) if value and scale else 15
    return f"{value:.{min(15, max(3, digits))}g}"


def _interval(value: float, expanded: float | None) -> str:
    if not expanded:
        return f"{value:.15g}" + ("" if expanded is None else " ± 0")
    if 1e-7 <= expanded < 1e7 or expanded < 1e-4 * abs(value) < 1e7:
        return " ± ".join(rounded(value, expanded))
    power = math.floor(math.log10(max(abs(value), expanded)))
    return f"({' ± '.join(rounded(value / 10.0**power, expanded / 10.0**power))})e{power}"


def _test(statistic: float | None, p_value: float | None) -> str:
    return _short(statistic) + ("" if p_value is None else f", {_p_value(p_value)}")


def _p_value(chance: float) -> str:
    return "p-value < 1e-6" if chance < 1e-6 else f"p-value {chance:.2g}"


def _verdict(agree: bool | None) -> str:
    return {True: "no difference shown", False: "differ", None: "cannot be compared"}[agree]


def _mean(study: Study) -> AnalysisSection:
    mean = study.analysis.mean
    rows: Rows = [("readings", str(mean.n)), (f"mean (p = {study.p:g})", _interval(mean.mean, mean.expanded))]
    if mean.s is not None:
        noise = f"correlated: as good as {_short(mean.n_eff, 3)} independent readings"
        rows += [
            ("u", f"{_short(mean.u)}, with {mean.dof} degrees of freedom; k = {_short(mean.k)}"),
            ("s", _short(mean.s, 6)),
            ("lag-1 correlation", _short(mean.lag1)),
            ("noise", noise if mean.correlated else "taken as independent: u = s/√n"),
            ("range", f"{study.values.min():.15g} to {study.values.max():.15g}"),
        ]
    return AnalysisSection("Mean", rows)


def _centres(study: Study) -> AnalysisSection | None:
    centres, u = study.analysis.centres, study.analysis.mean.u
    rows = [
        (name.replace("_", " "), _level(each.value, u), "" if each.u is None else _short(each.u, 2))
        for name, each in centres.items()
    ]
    return AnalysisSection("Centres", [], ("estimate", "value", "u"), rows) if len(rows) > 1 else None


def _outliers(study: Study) -> AnalysisSection:
    count = int(study.analysis.outliers.sum())
    more = f"; the first {_LISTED} are listed" if count > _LISTED else ""
    rows: Rows = [("rule", study.rule), ("found", f"{count}{more}")]
    if rest := study.analysis.without_outliers:
        rows += [
            ("mean without them", _interval(rest.mean, rest.expanded)),
            ("s without them", _short(rest.s)),
        ]
    listed = [(str(line), f"{value:.15g}") for line, value in study.outliers(_LISTED)]
    return AnalysisSection("Outliers", rows, ("line", "reading"), listed)


def _spread(study: Study) -> AnalysisSection | None:
    sigma, tolerance, s = study.analysis.sigma, study.analysis.tolerance, study.analysis.mean.s
    if not (sigma and tolerance):
        return None
    limits = f"{_level(tolerance.low, s)} to {_level(tolerance.high, s)} (mean ± {tolerance.factor:.4g} s)"
    rows: Rows = [
        (f"σ (p = {study.p:g})", f"{_short(sigma.low)} to {_short(sigma.high)}"),
        (f"tolerance interval for {100 * tolerance.content:g} %", limits),
    ]
    return AnalysisSection("Spread", rows)


def _distribution(study: Study) -> AnalysisSection | None:
    test, form, n = study.analysis.normality, study.analysis.form, study.analysis.mean.n
    rows: Rows = []
    if test:
        thinned = f", on {test.n} readings far enough apart to be independent" if test.n < n else ""
        rows.append(("normality", ("not rejected" if test.normal else "rejected") + thinned))
        if isinstance(test, Composite):
            rows += [
                ("Geary's d", f"{test.d:.3f}; limits {test.d_low:.3f} and {test.d_high:.3f}"),
                (f"beyond {test.tail_bound:.2f} s", f"{test.beyond}; at most {test.allowed} allowed"),
            ]
        else:
            rows.append((f"Pearson's χ² ({test.dof} dof)", _test(test.chi2, test.p_value)))
    elif study.analysis.mean.s:
        rows.append(("normality", "not tested: too few independent readings, or too few levels"))
    if form:
        others = f" ({' or '.join(form.also_possible)} is possible too)" if form.also_possible else ""
        rows += [
            ("nearest law", (form.law or "none named") + others),
            ("skewness", _short(form.skewness, 3)),
            ("kurtosis", f"{form.kurtosis:.3g}; counter-kurtosis {form.counter_kurtosis:.3f}"),
            ("entropy coefficient", f"{form.entropy_coefficient:.3f}"),
            ("entropy error", _short(form.entropy_error)),
        ]
        if form.n < n:
            rows.append(("form found from", f"the {form.n} readings that are not outliers"))
    return AnalysisSection("Distribution", rows) if rows else None


def _trend(study: Study) -> AnalysisSection | None:
    if not (trend := study.analysis.trend):
        return None
    verdict = "significant" if trend.significant else "not significant"
    rows: Rows = [
        (f"slope per {trend.per}", f"{_interval(trend.slope, trend.expanded)}: {verdict}"),
        ("change over the series", _short(trend.change, 3)),
        ("Abbe's ratio", _test(trend.abbe, trend.abbe_p_value)),
    ]
    return AnalysisSection("Trend", rows)


def _correlation(study: Study) -> AnalysisSection | None:
    if study.other_column is None:
        return None
    rows: Rows = [("with", study.other_column)]
    if not (found := study.analysis.correlation):
        return AnalysisSection(
            "Correlation", [*rows, ("r", "undefined: it needs 3 rows, and scatter in both columns")]
        )
    limits = "too few independent pairs" if found.low is None else f"{found.low:.3f} to {found.high:.3f}"
    rows += [
        ("Pearson's r", _test(found.r, found.p_value)),
        (f"interval (p = {study.p:g})", limits),
        ("independent pairs", _short(found.n_eff, 3)),
        ("Spearman's ρ", _short(found.spearman)),
        ("slope", _short(found.slope)),
    ]
    return AnalysisSection("Correlation", rows)


def _groups(study: Study) -> AnalysisSection | None:
    if not (groups := study.analysis.groups):
        return None
    more = f"; the first {_LISTED} are listed" if groups.count > _LISTED else ""
    rows: Rows = [
        ("groups", f"{groups.count}, by {study.group_column}{more}"),
        ("variances", _verdict(groups.variances_agree)),
        ("Bartlett's χ²", _test(groups.bartlett, groups.bartlett_p_value)),
        ("means", _verdict(groups.means_agree)),
        (f"Fisher's F ({groups.dof_between}, {groups.dof_within})", _test(groups.f, groups.f_p_value)),
    ]
    if groups.welch and groups.variances_agree is False:
        rows.append(("Welch's F", _test(groups.welch.f, groups.welch.p_value)))
    rows += [
        ("Abbe's ratio", _test(groups.abbe, groups.abbe_p_value)),
        ("s within groups", _short(groups.s_within)),
        ("s between groups", _short(groups.s_between)),
    ]
    if pooled := groups.pooled:
        rows += [
            (f"pooled mean (p = {study.p:g})", _interval(pooled.mean, pooled.expanded)),
            ("pooled u", f"{_short(pooled.u)}, from {_POOLING[pooled.method]}"),
        ]
    u = study.analysis.mean.u
    listed = [
        (each.name, str(each.n), _level(each.mean, u), _short(each.s)) for each in groups.members[:_LISTED]
    ]
    return AnalysisSection("Groups", rows, ("group", "n", "mean", "s"), listed)


def _allan(study: Study) -> AnalysisSection | None:
    if not (allan := study.analysis.allan):
        return None
    best = allan.useful
    length = counted(best.readings, "reading")
    length += f" ({_short(best.seconds)} s)" if best.seconds else ""
    verdict = f"{length}: longer gains little or nothing" if allan.floor_reached else f"at least {length}"
    rows: Rows = [("useful averaging", verdict), ("deviation there", _short(best.deviation, 3))]
    listed = [
        (str(each.readings), *([_short(each.seconds)] if each.seconds else []), _short(each.deviation, 3))
        for each in allan.points
    ]
    header = ("readings", "seconds", "deviation") if best.seconds else ("readings", "deviation")
    return AnalysisSection("Allan deviation", rows, header, listed)
