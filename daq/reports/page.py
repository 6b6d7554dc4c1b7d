"""One HTML file that needs no network. Whatever is given to it as text stays text."""

import html
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from daq.errors import InputError

# The browser itself refuses any request, whatever a figure asks for.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccd3dc }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.2rem .25rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e4e8ee }
.warning { background: #fff4dc; border-left: 4px solid #d98e00; padding: .5rem .8rem }
.plot { break-inside: avoid }
"""
_DRAW = """
for (const data of document.querySelectorAll("script.figure")) {
  const figure = JSON.parse(data.textContent);
  Plotly.newPlot(data.previousElementSibling, figure.data, figure.layout,
    {responsive: true, displaylogo: false, showSendToCloud: false,
     modeBarButtonsToRemove: ["sendChartToCloud"]});
}
"""
# What plotly shows as text, and in which it would obey tags such as <a> and <b>.
_SHOWN = frozenset(
    ("text", "name", "hovertext", "ticktext", "x", "y", "labels", "categoryarray", "customdata")
)


class HtmlReport:
    """An HTML file that is built up from headings, paragraphs, tables and figures.

    Give everything as plain text, in figures too, because it is escaped here. Only a `hovertemplate` is
    markup, so text from a file must not be put in one.
    """

    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._body = [f"<h1>{self._title}</h1>"]
        self._has_figures = False

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._body.append(f"<p>{html.escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._body.append(f'<p class="warning">{html.escape(text)}</p>')

    def table(self, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
        head = f"<thead>{_row('th', header)}</thead>" if header else ""
        body = "\n".join(_row("td", row) for row in rows)
        self._body.append(f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>')

    def figure(self, figure: Figure, height: int = 380) -> None:
        """Add a plot.

        A line end in a label starts a new line. The figure's own margins and legend override the page's.
        """
        styled = Figure(figure).update_layout(template="plotly_white")
        content = _as_text(json.loads(styled.to_json()))
        layout = content["layout"]
        layout.setdefault("margin", {"l": 60, "r": 15, "t": 50 if "title" in layout else 30, "b": 50})
        layout.setdefault("legend", {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"})
        data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
        self._body.append(
            f'<div class="plot" style="height:{height}px"></div>'
            f'<script class="figure" type="application/json">{data}</script>'
        )
        self._has_figures = True

    def render(self) -> str:
        """Return the whole page as HTML, with the plotting library inside it if there are figures."""
        scripts = [f"<script>{code}</script>" for code in (get_plotlyjs(), _DRAW) if self._has_figures]
        head = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>"
        )
        return "\n".join([head, *self._body, *scripts, "</body></html>\n"])

    def write(self, path: Path) -> None:
        try:
            path.write_text(self.render(), encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written: {error.strerror}. Check the folder and its permissions."
            ) from None


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _as_text(node: Any, shown: bool = False) -> Any:
    """Escape every string that plotly would show, throughout a figure's JSON."""
    if isinstance(node, dict):
        return {key: _as_text(value, key in _SHOWN) for key, value in node.items()}
    if isinstance(node, list):
        return [_as_text(value, shown) for value in node]
    if shown and isinstance(node, str):
        return html.escape(node, quote=False).replace("%{", "&#37;{").replace("\n", "<br>")
    return node
