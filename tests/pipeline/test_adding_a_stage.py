"""A stage with a flag of its own takes four source files."""

import json

import pytest

from support.extended import with_margin


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return with_margin(tmp_path_factory.mktemp("copy"))


def test_it_takes_four_files(copy):
    assert copy.touched == [
        "daq/config/channels.py",
        "daq/config/margin.py",
        "daq/messages/flags.py",
        "daq/pipeline/stages/margin.py",
    ]


def test_a_replay_runs_it_on_the_converted_readings(copy, write):
    keys = (
        "calibration: {platinum: 100, class: A}, average: {samples: 3, outliers: none}, margin: {width: 1 K}"
    )
    write("daq.yaml", f"channels: {{t: {{unit: ohm, rate: 1, accuracy: {{absolute: 1}}, {keys}}}}}")
    # A Pt100 has 0.39 ohm a kelvin, so 0.3 ohm is within the margin and 0.5 ohm is not.
    results = copy.run(
        "replay", "daq.yaml", write("data.csv", "t\n99.7\n100.3\n100\n99.5\n100.5\n100\n")
    ).results
    assert ["beyond_margin" in each["flags"] for each in results] == [False, True]
    assert results[1]["quality"] == "suspect"


def test_check_runs_it_too(copy, write):
    """A stage that adds an error must show in the budget, with no edit of the command."""
    code = """
from daq.cli.main import main
from daq.metrology.distributions import Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.stages.margin import MarginSpec

def add(spec, draft):
    draft.add(Uncertain(0.0, {Source("margin", "v margin", "B", Shape()): spec.width}))

MarginSpec._check = add
main(["check", "daq.yaml"])
"""
    write("daq.yaml", "channels: {v: {unit: V, accuracy: {absolute: 6 mV, k: 2}, margin: {width: 4 mV}}}")
    lines = [" ".join(line.split()) for line in copy.python(code).splitlines()]
    assert {"v margin normal u = 0.004 V", "combined u = 0.005 V, k = 1.960"} <= set(lines)


def test_the_schemas_and_the_page_know_its_key_and_its_flag(copy):
    assert "A reading may be this far from the value." in copy.run("schema", "settings").out
    assert (
        "beyond_margin"
        in json.loads(copy.run("schema", "result").out)["properties"]["flags"]["items"]["examples"]
    )
    code = "from daq.web.explanations import explained; print(explained('beyond_margin', {})['remedy'])"
    assert copy.python(code) == "Shield the leads.\n"


def test_a_stage_is_built_in_the_unit_of_the_result_and_gets_the_usual_remarks(copy, write):
    text = """
        channels:
          v: {unit: V, range: 10 V, accuracy: none, margin: {width: 2 %}}
          t: {unit: ohm, accuracy: none, calibration: {platinum: 100, class: A}, margin: {width: 500 mK}}
          rh: {unit: "%", range: 50, accuracy: none, margin: {width: 2 %}}
          plain: {unit: V, accuracy: none}
    """
    widths = "[[stage.width for stage in each.spec.stages] for each in settings.channels.values()]"
    found, (warning,) = copy.loaded(write("daq.yaml", text), f"[{widths}, settings.warnings]")
    assert found == [[0.2], [0.5], [1.0], []]
    assert warning.startswith("daq.yaml:4: channels.rh.margin.width: 2 % may be a part of the range")


def test_a_mistake_in_a_stage_is_placed_under_its_key(copy, write):
    text = "channels: {v: {unit: V, accuracy: none, margin: {width: 2 %}}}"
    status, _, err = copy.run("check", write("daq.yaml", text))
    assert status == 2
    assert err.startswith("daq.yaml:1: channels.v.margin.width: 2 % is of the range.")
