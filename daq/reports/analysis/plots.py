"""The HTML report of an analysis: each section of the text, with its plot."""

import math
from collections.abc import Callable

import numpy as np
from plotly.graph_objects import Figure

from daq.metrology.arrays import Floats, Ints
from daq.reports.analysis.sections import sections, title
from daq.reports.analysis.study import Study
from daq.reports.page import HtmlReport

_MOST = 4000  # points in a trace
_BLUE, _ORANGE, _RED = "#2563a8", "#d98e00", "#c62828"


def page_of(study: Study) -> HtmlReport:
    """Build the HTML report of a study."""
    page = HtmlReport(title(study))
    for text in study.warnings().values():
        page.warning(text)
    for section in sections(study):
        page.heading(section.title)
        if section.facts:
            page.table(section.facts)
        if (plot := _PLOTS.get(section.title)) and (figure := plot(study)) is not None:
            page.figure(figure)
        if section.table:
            page.table(section.table, section.header)
    return page


def thinned(values: Floats) -> Ints:
    """Choose the readings to draw, and return their indices.

    A long series keeps the lowest and the highest of each stretch, so that no spike is lost.
    """
    n = len(values)
    if n <= _MOST:
        return np.arange(n)
    size = math.ceil(2 * n / _MOST)
    stretches = np.pad(values, (0, -n % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, n, size)
    return np.unique(np.concatenate((starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1))))


def _evenly(n: int) -> slice:
    return slice(None, None, math.ceil(n / _MOST))


def _figure(x: str, y: str) -> Figure:
    figure = Figure().update_layout(xaxis_title=x, yaxis_title=y, showlegend=True)
    return figure.update_xaxes(exponentformat="e", automargin=True).update_yaxes(
        exponentformat="e", automargin=True
    )


def _name(study: Study) -> str:
    return study.column or "reading"


def _readings(study: Study) -> Figure:
    found, values = study.analysis, study.values
    x = np.arange(1.0, len(values) + 1) if study.seconds is None else study.seconds
    figure = _figure(
        "reading number" if study.seconds is None else "seconds from the first reading", _name(study)
    )
    shown, ends = thinned(values), np.array([x.min(), x.max()])
    figure.add_scatter(
        x=x[shown],
        y=values[shown],
        name="readings" if len(shown) == len(values) else "lowest and highest readings of each stretch",
        mode="lines+markers" if len(shown) <= 200 else "lines",
        line={"color": _BLUE, "width": 1},
    )
    figure.add_scatter(x=ends, y=[found.mean.mean] * 2, name="mean", mode="lines", line_color="black")
    if found.trend and found.trend.significant:
        line = found.mean.mean + found.trend.slope * (ends - x.mean())
        figure.add_scatter(
            x=ends, y=line, name="trend", mode="lines", line={"color": _ORANGE, "dash": "dash"}
        )
    if len(where := np.flatnonzero(found.outliers)):
        where = where[_evenly(len(where))]
        marker = {"color": _RED, "symbol": "x", "size": 9}
        figure.add_scatter(x=x[where], y=values[where], name="outliers", mode="markers", marker=marker)
    return figure


def _histogram(study: Study) -> Figure | None:
    mean = study.analysis.without_outliers or study.analysis.mean
    if not ((form := study.analysis.form) and mean.s):
        return None
    edges = np.array(form.histogram.edges) - mean.mean
    width, x = float(np.diff(edges).mean()), np.linspace(edges[0], edges[-1], 200)
    normal = form.n * width / (mean.s * math.sqrt(2 * math.pi)) * np.exp(-((x / mean.s) ** 2) / 2)
    figure = _figure("deviation from the mean", "readings")
    figure.add_bar(x=edges[1:] - width / 2, y=form.histogram.counts, name="readings", marker_color=_BLUE)
    figure.add_scatter(x=x, y=normal, name="normal law", mode="lines", line_color=_ORANGE)
    return figure.update_layout(bargap=0.04)


def _pairs(study: Study) -> Figure | None:
    if study.other is None:
        return None
    shown = _evenly(len(study.values))
    return _figure(study.other_column or "", _name(study)).add_scatter(
        x=study.other[shown],
        y=study.values[shown],
        name="pairs" if shown.step == 1 else f"one pair in {shown.step}",
        mode="markers",
        marker={"color": _BLUE, "size": 5, "opacity": 0.6},
    )


def _group_means(study: Study) -> Figure | None:
    if not (groups := study.analysis.groups):
        return None
    members = groups.members[_evenly(groups.count)]
    figure = _figure(study.group_column or "", _name(study)).update_xaxes(type="category")
    names = [each.name for each in members]
    figure.add_scatter(
        x=names,
        y=[each.mean for each in members],
        error_y={"array": [(each.s or 0) / math.sqrt(each.n) for each in members]},
        name="mean ± s/√n",
        mode="markers",
        marker_color=_BLUE,
    )
    if groups.pooled:
        level = [groups.pooled.mean] * 2
        figure.add_scatter(
            x=[names[0], names[-1]], y=level, name="pooled mean", mode="lines", line_color="black"
        )
    return figure


def _allan(study: Study) -> Figure | None:
    if not (allan := study.analysis.allan):
        return None
    points, best = allan.points, allan.useful
    x = [each.seconds or each.readings for each in points]
    figure = _figure("averaging time, s" if best.seconds else "readings averaged", "Allan deviation")
    figure.add_scatter(
        x=x,
        y=[each.deviation for each in points],
        error_y={"array": [each.u for each in points]},
        name="overlapping Allan deviation",
        mode="lines+markers",
        line_color=_BLUE,
    )
    white = [points[0].deviation / math.sqrt(each.readings) for each in points]
    figure.add_scatter(x=x, y=white, name="white noise", mode="lines", line={"color": "grey", "dash": "dot"})
    figure.add_scatter(
        x=[best.seconds or best.readings],
        y=[best.deviation],
        name="useful averaging",
        mode="markers",
        marker={"color": _ORANGE, "size": 13},
    )
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(type="log", dtick="D2", tickformat=".0e")


_PLOTS: dict[str, Callable[[Study], Figure | None]] = {
    "Mean": _readings,
    "Distribution": _histogram,
    "Correlation": _pairs,
    "Groups": _group_means,
    "Allan deviation": _allan,
}
