"""A kind of node, or a stage, joins the settings by its own module and one field."""

import json

import pytest

from daq.config.partial import PartialSettings

from support.extended import EXAMPLES, Extended, before, importing

FILE, CHANNELS = "daq/config/file.py", "daq/config/channels.py"
CHANNEL = "{unit: V, range: 10 V, accuracy: none}"
LOAD = """
import json, pathlib
from daq.config.load import load
from daq.config.partial import PartialSettings
path = pathlib.Path("daq.yaml")
settings = load(path, live=False)
print(json.dumps(%s))
"""


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    files = {
        "daq/config/echoes.py": EXAMPLES / "echo_keys.py",
        "daq/config/margin.py": EXAMPLES / "margin_keys.py",
    }
    edits = [
        importing(FILE, "from daq.config.echoes import EchoSection"),
        before(FILE, "    positions: ", "    echoes: EchoSection = Field(default_factory=dict)"),
        importing(CHANNELS, "from daq.config.margin import MarginSection"),
        before(CHANNELS, "    max_uncertainty: ", "    margin: MarginSection = None"),
    ]
    return Extended(tmp_path_factory.mktemp("copy"), files, edits)


@pytest.fixture
def loaded(copy, write):
    def loaded(text, expression):
        write("daq.yaml", text)
        return json.loads(copy.python(LOAD % expression))

    return loaded


def test_each_takes_its_module_and_one_other_file(copy):
    assert copy.touched == [CHANNELS, "daq/config/echoes.py", FILE, "daq/config/margin.py"]


def test_a_node_may_use_every_quantity_before_it_and_is_published(loaded):
    text = f"""
        report: {{p: 0.99}}
        channels: {{v: {CHANNEL}}}
        remote: {{far: {{station: b, unit: A, period: 1 s}}}}
        derived: {{twice: {{formula: 2 * v, unit: mV}}}}
        echoes: {{a: {{of: twice}}, b: {{of: a, report: {{p: 0.9}}}}, c: {{of: far}}}}
    """
    nodes = "[[x.name, x.unit, *x.timed_by, x.report.coverage.p] for x in settings.other_nodes.values()]"
    found = loaded(text, f"[{nodes}, [*settings.quantities], sorted(PartialSettings(path).published())]")
    assert found == [
        [["a", "mV", "v", 0.99], ["b", "mV", "v", 0.9], ["c", "A", "far", 0.99]],
        ["v", "twice", "a", "b", "c"],
        ["a", "b", "c", "twice", "v"],
    ]


@pytest.mark.parametrize(("count", "in_flight"), [(99, 1), (100, 50)])
def test_nodes_count_towards_a_large_station(loaded, count, in_flight):
    echoes = ", ".join(f"e{each}: {{of: v}}" for each in range(count))
    assert loaded(f"channels: {{v: {CHANNEL}}}\nechoes: {{{echoes}}}", "settings.mqtt.in_flight") == in_flight


def test_a_station_may_have_only_nodes_of_remote_channels(loaded):
    text = "remote: {far: {station: b, unit: A, period: 1 s}}\nechoes: {c: {of: far}}"
    assert loaded(text, "[*settings.quantities]") == ["c"]


@pytest.mark.parametrize(
    ("echoes", "told"),
    [
        ("  volts: {of: volts}", ["4: echoes.volts: this name is in `channels` too. Rename one."]),
        (
            "  a: {off: volts}",
            [
                "4: echoes.a.of: is missing. Name a quantity.",
                "4: echoes.a.off: unknown key. Did you mean of?",
            ],
        ),
        (
            "  a: {of: volt}\n  b: {of: gain}",
            [
                "4: echoes.a.of: there is no quantity named 'volt'. Did you mean volts?",
                "5: echoes.b.of: gain is a constant, and has no results. Name a channel or another quantity.",
            ],
        ),
    ],
)
def test_mistakes_in_a_new_section_are_told_as_any_others_are(copy, write, echoes, told):
    text = f"channels: {{volts: {CHANNEL}}}\nconstants: {{gain: {{value: 2 V}}}}\nechoes:\n{echoes}"
    status, _, err = copy.run("check", write("daq.yaml", text))
    assert (status, err.splitlines()) == (2, [f"daq.yaml:{each}" for each in told])


def test_a_stage_is_built_in_the_unit_of_the_result_and_gets_the_usual_remarks(loaded):
    text = """
        channels:
          v: {unit: V, range: 10 V, accuracy: none, margin: {width: 2 %}}
          t: {unit: ohm, accuracy: none, calibration: {platinum: 100, class: A}, margin: {width: 500 mK}}
          rh: {unit: "%", range: 50, accuracy: none, margin: {width: 2 %}}
          plain: {unit: V, accuracy: none}
    """
    widths = "[[stage.width for stage in each.spec.stages] for each in settings.channels.values()]"
    found, (warning,) = loaded(text, f"[{widths}, settings.warnings]")
    assert found == [[0.2], [0.5], [1.0], []]
    assert warning.startswith("daq.yaml:4: channels.rh.margin.width: 2 % may be a part of the range")


def test_a_mistake_in_a_stage_is_placed_under_its_key(copy, write):
    text = "channels: {v: {unit: V, accuracy: none, margin: {width: 2 %}}}"
    status, _, err = copy.run("check", write("daq.yaml", text))
    assert status == 2
    assert err.startswith("daq.yaml:1: channels.v.margin.width: 2 % is of the range.")


def test_only_channels_and_nodes_are_published(write, tmp_path):
    write("daq.yaml", "{channels: {a: }, derived: {b: }, positions: {c: }, remote: {d: }, constants: {e: }}")
    settings = PartialSettings(tmp_path / "daq.yaml")
    assert [name for name in "abcdef" if settings.publishes(name)] == ["a", "b", "c"]
