"""The HTML report of a calibration: the curve, its band and the residuals."""

from collections.abc import Sequence

import numpy as np
from plotly.graph_objects import Figure

from daq.metrology.arrays import Floats
from daq.metrology.curves.basis import KnotTable
from daq.metrology.curves.calibration import Calibration
from daq.metrology.curves.curve import Variable
from daq.metrology.distributions import t_factor
from daq.reports.calibration import CalibrationSection, sections
from daq.reports.page import HtmlReport

_MOST_POINTS = 5000
_BLUE, _BAND, _DARK, _RED = "#1f66b0", "rgba(31,102,176,0.18)", "#1c2430", "#c8372d"


def as_page(calibration: Calibration, source: str, extra: Sequence[CalibrationSection] = ()) -> HtmlReport:
    """Build the HTML report of a calibration. `source` names the file that the points came from."""
    page = HtmlReport(f"Calibration: {source}")
    for warning in calibration.warnings():
        page.warning(warning)
    summary, *rest = sections(calibration)
    _add(page, summary)
    for factor in range(len(calibration.curve.x)):
        _plot(page, calibration, factor)
    for section in (*rest, *extra):
        _add(page, section)
    return page


def _add(page: HtmlReport, section: CalibrationSection) -> None:
    page.heading(section.title)
    if section.rows:
        page.table(section.rows, section.header)
    for note in section.notes:
        page.paragraph(note)


def _plot(page: HtmlReport, calibration: Calibration, factor: int) -> None:
    """Add two figures against one factor: the curve with its points, and the residuals."""
    curve, fit = calibration.curve, calibration.choice.fit
    own, x = curve.x[factor], fit.points.x[:, factor]
    grid = np.linspace(own.low, own.high, 400)
    if isinstance(curve.basis, KnotTable):
        grid = np.union1d(grid, curve.basis.knots)
    middle = [(each.low + each.high) / 2 for each in curve.x]

    def along(values: Floats) -> list[Floats | float]:
        return [*middle[:factor], values, *middle[factor + 1 :]]

    page.heading(f"Curve and residuals against {own.name}")
    if len(curve.x) > 1:
        held = [
            f"{each.name} = {at:.6g}" for each, at in zip(curve.x, middle, strict=True) if each is not own
        ]
        page.paragraph(f"Drawn at {', '.join(held)}. Each point is moved there along the fitted surface.")
    shown = np.arange(len(x))
    if len(x) > _MOST_POINTS:  # an even sample, and the worst, which a sample would miss
        worst = np.argsort(np.abs(fit.residuals))[-500:]
        shown = np.union1d(np.linspace(0, len(x) - 1, _MOST_POINTS - 500).astype(int), worst)
        page.paragraph(f"{len(shown)} of {len(x)} points are drawn, with the 500 furthest from the curve.")
    band = t_factor(calibration.p, curve.dof) * curve.u(*along(grid))
    views = (
        (curve.value(*along(grid)), curve.value(*along(x)) + fit.residuals, _label(curve.y), 400),
        (np.zeros_like(grid), fit.residuals, _label(curve.y, "residual"), 320),
    )
    for centre, y, title, height in views:
        figure = Figure()
        figure.add_scatter(
            x=[*grid.tolist(), *grid[::-1].tolist()],
            y=[*(centre + band).tolist(), *(centre - band)[::-1].tolist()],
            name=f"the curve's band (p = {calibration.p:g})",
            mode="none",
            fill="toself",
            fillcolor=_BAND,
            hoverinfo="skip",
        )
        figure.add_scatter(x=grid.tolist(), y=centre.tolist(), name="curve", mode="lines", line_color=_BLUE)
        for aside, name, colour in ((False, "points", _DARK), (True, "set aside", _RED)):
            if len(rows := shown[fit.set_aside[shown] == aside]):
                bars = {"array": fit.spread[rows].tolist(), "thickness": 1} if fit.absolute else None
                figure.add_scatter(
                    x=x[rows].tolist(),
                    y=y[rows].tolist(),
                    name=f"{name} ± u" if bars else name,
                    mode="markers",
                    marker={"color": colour, "symbol": "x" if aside else "circle"},
                    error_y=bars,
                )
        figure.update_xaxes(title_text=_label(own), exponentformat="e", zeroline=False)
        figure.update_yaxes(title_text=title, exponentformat="e", zeroline=False)
        page.figure(figure, height)


def _label(of: Variable, name: str = "") -> str:
    name = name or of.name
    return f"{name} ({of.unit})" if of.unit and of.unit != "1" else name
