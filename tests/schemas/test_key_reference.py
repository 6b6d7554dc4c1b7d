"""Each key is declared once, and docs/keys.md is made from the declarations."""

import re
import subprocess
import sys

import pytest

from daq.config.correction import STALE_AFTER
from daq.config.load import load
from daq.config.storage import STORE_SIZE
from daq.pipeline.correction import periodic
from daq.schemas import key_reference
from daq.store.retention import DEFAULT_SIZE

from support import ROOT
from support.schemas import shipped


@pytest.fixture(scope="module")
def rows():
    """Gives the section's title, the key, its default and its description for each row."""
    found = []
    for section in key_reference.text().split("\n## ")[1:]:
        title = section.partition("\n")[0].strip("`")
        found += [
            (title, *row) for row in re.findall(r"(?m)^\| `(\w+)` \| .*? \| (.*?) \| (.*) \|$", section)
        ]
    return found


def test_the_shipped_page_is_current():
    assert (ROOT / "docs/keys.md").read_text("utf-8") == key_reference.text(), "Write it anew."


def test_every_key_of_the_schema_is_listed_and_described_in_sentences(rows):
    schema = shipped("settings")
    keys = {key for section in (schema, *schema["definitions"].values()) for key in section["properties"]}
    assert {key for _, key, _, _ in rows} == keys
    assert [row for row in rows if not re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", row[3])] == []
    assert [row for row in rows if re.search("(?i)by default|default is", row[3])] == []


def test_a_default_that_is_shown_is_the_one_that_is_applied(rows, tmp_path):
    (path := tmp_path / "daq.yaml").write_text("""
        remote: {far: {station: b, unit: V, period: 1 s}}
        channels:
          v:
            unit: V
            range: 10 V
            accuracy: {absolute: 1 uV}
            average: {samples: auto}
            errors: [{name: e, limit: 1 uV, distribution: trapezoidal}]
            correction: {linearity: none}
    """)
    settings = load(path, live=False)
    spec, shown = settings.channels["v"].spec, {(title, key): default for title, key, default, _ in rows}
    for place, text, applied, expected in [
        (("report", "p"), "0.95", spec.report.coverage.p, 0.95),
        (("remote", "timeout"), "10 s", settings.remotes["far"].timeout, 10**10),
        (("channels.errors", "beta"), "0.5", spec.errors[0].shape.beta, 0.5),
        (("channels.accuracy", "band"), "[18, 28] °C", spec.accuracy.band, (18, 28)),
        (("channels.accuracy", "valid_for"), "365 days", [*spec.accuracy.ranges[None].columns], [365]),
        (("channels.average", "max_samples"), "100000", spec.averaging.samples, 100_000),
        (("channels.correction", "max_offset"), "5 % of the range", spec.correction.max_offset, 0.5),
        (("channels.correction", "max_gain_error"), "5 %", spec.correction.max_gain_error, 0.05),
    ]:
        assert (shown[place], applied) == (text, expected)


def test_defaults_that_other_packages_apply_agree_with_their_keys():
    assert STORE_SIZE.value * 10**9 == DEFAULT_SIZE
    assert STALE_AFTER.value == periodic._STALE


def test_the_daemon_does_not_load_the_schemas():
    code = "import sys, daq.cli.run, daq.cli.check; print([x for x in sys.modules if 'daq.schemas' in x])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
