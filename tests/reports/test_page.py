"""The page that every report is built on."""

import json
import re
from html.parser import HTMLParser

import pytest
from plotly.graph_objects import Figure

from daq.errors import InputError
from daq.reports.page import HtmlReport

NAME = '</script><a href="x">R&D</a>'
ESCAPED = '&lt;/script&gt;&lt;a href="x"&gt;R&amp;D&lt;/a&gt;'


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_and_nothing_is_fetched():
    page = HtmlReport(NAME)
    page.heading(NAME)
    page.paragraph(NAME)
    page.warning(NAME)
    page.table([[NAME]], [NAME])
    figure = Figure({"data": [{"type": "bar", "x": [NAME], "y": [1], "name": NAME}]})
    for _ in range(2):
        page.figure(figure.update_layout(xaxis_title=NAME))
    parsed = Parsed(text := page.render())
    assert parsed.texts.count(NAME) == 7
    assert "a" not in parsed.tags
    assert not {"src", "href"} & parsed.attributes
    assert len(re.findall(r"\* plotly\.js v\d", text)) == 1
    first, second = (json.loads(each) for each in parsed.texts if each.startswith('{"data"'))
    (bar,) = first["data"]
    assert [bar["name"], *bar["x"], first["layout"]["xaxis"]["title"]["text"]] == [ESCAPED] * 3
    assert first == second


def test_a_page_that_cannot_be_written_says_so(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        HtmlReport("A report").write(tmp_path / "missing" / "report.html")
