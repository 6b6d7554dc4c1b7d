"""The schema of the settings accepts what the product accepts, and marks the usual slips."""

import json
import re
from string import Template

import pytest
import yaml
from jsonschema import Draft7Validator

from daq.config.brokers import MqttKeys
from daq.config.file import File
from daq.config.validation import models_in
from daq.schemas.models import Translator
from drivers.registry import built_in_names, find_driver

from support import ROOT
from support.schemas import complaints, parts, shipped


class Yaml12(yaml.SafeLoader):
    """The core schema of YAML 1.2, section 10.3.2, with merges: no dates, `on` is text, 1e-6 a number."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


for tag, form in {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "[-+]?[0-9]+|0x[0-9a-fA-F]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?",
    "merge": "<<",
}.items():
    Yaml12.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{form})$"), None)
Yaml12.add_constructor(
    "tag:yaml.org,2002:int", lambda _, node: int(node.value, 16 if "x" in node.value else 10)
)


def marked(text):
    found = {}
    for loader in (yaml.SafeLoader, Yaml12):
        found |= complaints(shipped("settings"), yaml.load(text, loader))
    return found


def test_the_settings_that_we_ship_or_show_are_accepted():
    texts = {path.name: path.read_text("utf-8") for path in ROOT.glob("config/*.yaml")}
    texts["starter"] = (ROOT / "daq/cli/starter.yaml").read_text("utf-8")
    demo = Template((ROOT / "daq/cli/demo.yaml").read_text("utf-8"))
    texts["demo"] = demo.substitute(dict.fromkeys(demo.get_identifiers(), 1883))
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for place, block in enumerate(re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.S)):
            texts[f"{page.name} {place}"] = block
    assert len(texts) > 35
    assert {name: found for name, text in texts.items() if (found := marked(text))} == {}


def test_short_forms_and_surprises_of_yaml_are_accepted(daq, write):
    text = """
        station: 010
        mqtt: [{host: münchen.example, tls: on}, {host: "::1", port: "1884", tls: false}]
        retention: none
        record: 2026-03-01
        instruments:
          on: {driver: scpi, setup: "*RST", calibrated: 2026-03-01, timeout: 5e-1, temperature: 23}
          pot: {driver: ad5272, address: 0x2F, code: 5, end_to_end: 20 kohm, calibrated: 20260301,
                baud: 57_600}
        constants:
          1: {value: −1e-6, unit: 1, u: 1e-9, dof: 1e1}
        channels:
          no: {instrument: on, unit: "1", range: 1, rate: 6/min, accuracy: {class: 0.5, relative: yes}}
          kept: {unit: V, accuracy: None, query: [not, read], average: , rails: [-1, 1200 mV]}
    """
    outcome = daq("check", write("daq.yaml", text))
    assert outcome.status == 0, outcome.err
    assert marked(text) == {}


VALUES = re.split(
    r"\|",
    '0|1|2|8|010|128|0x2F|1883|1.0|0.95|.5|1e-6|1e3|-1|"5"|+5|95 %|10 mV|10mV|−1 V|6/min|2 h|400 d|5 GiB|'
    "1 kohm|none|NONE|auto|max|sample|true|False|on|no|y|x|a/b|a.yaml|0.02/0.01|1:30|2026-03-01|20260301|"
    '2026-W09-7|~|""|[]|[a]|[1, 2 V]|{}|{a: b}',
)


def as_json(value):
    return json.loads(json.dumps(value, default=str))


def models(model):
    yield model
    for field in model.model_fields.values():
        for inner in models_in(field.annotation):
            yield from models(inner)


def refused_keys(model, given):
    try:
        model.model_validate(given)
    except ValueError as error:
        return {each["loc"][0] for each in error.errors() if each["loc"]}
    return set()


def test_no_key_is_marked_for_a_value_that_its_model_takes():
    drivers = [find_driver(name) for name in built_in_names()]
    tops = {
        File,
        MqttKeys,
        *(one for each in drivers for one in (each.instrument_keys, each.channel_keys)),
    }
    translator, taken, wrong = Translator(), 0, []
    loaders = (yaml.BaseLoader, yaml.SafeLoader, Yaml12)
    read = {text: [as_json(yaml.load(text, loader)) for loader in loaders] for text in VALUES}
    for model in {model for top in tops for model in models(top)}:
        forms = translator.section(model)["properties"]
        checks = {
            key: Draft7Validator(form | {"definitions": translator.definitions})
            for key, form in forms.items()
        }
        for text, (ours, *theirs) in read.items():
            for key in forms.keys() - refused_keys(
                model, dict.fromkeys(forms, None if text == "~" else ours)
            ):
                taken += 1
                if not all(map(checks[key].is_valid, theirs)):
                    wrong.append(f"{model.__name__}.{key}: {text}")
    assert taken > 2000
    assert wrong == []


CHANNEL = "instruments: {m: {driver: scpi}}\nchannels: {v: {instrument: m, unit: V, accuracy: none, %s}}"
ANY = "\nchannels: {v: {unit: V, accuracy: none}}"


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("staton: a" + ANY, ""),
        ("station: bench 1" + ANY, "station"),
        ("mqtt: {port: 70000}" + ANY, "mqtt"),
        ("mqtt: {host: a, password: b}" + ANY, "mqtt"),
        ("mqtt: [{port: 1883}]" + ANY, "mqtt"),
        ("report: {p: 95}" + ANY, "report.p"),
        ("report: {method: GUM}" + ANY, "report.method"),
        ("retention: {size: 4 Gb}" + ANY, "retention"),
        ("instruments: {m: {driver: hp34401a}}" + ANY, "instruments.m.driver"),
        ("instruments: {m: {driver: hp-34401a, setup: x}}" + ANY, "instruments.m"),
        ("instruments: {m: {driver: dataq}}" + ANY, "instruments.m"),
        ("instruments: {m: {driver: scpi, baud: fast}}" + ANY, "instruments.m.baud"),
        ("instruments: {m: {driver: scpi, calibrated: 1.3.2026}}" + ANY, "instruments.m.calibrated"),
        ("channels: {v-1: {unit: V, accuracy: none}}", "channels"),
        ("channels: {v: {unit: V, accuracy: 0.1 %}}", "channels.v.accuracy"),
        ("channels: {v: {unit: V, accuracy: }}", "channels.v.accuracy"),
        ("derived: {p: {formula: v}}" + ANY, "derived.p"),
        (CHANNEL % "rnage: 1", "channels.v"),
        (CHANNEL % "rate: fast", "channels.v.rate"),
        (CHANNEL % "range: '1,5 V'", "channels.v.range"),
        (CHANNEL % "field: first", "channels.v.field"),
        (CHANNEL % "rails: [1]", "channels.v.rails"),
        (CHANNEL % "average: 10", "channels.v.average"),
        (CHANNEL % "average: {samples: 0}", "channels.v.average"),
        (CHANNEL % "errors: {name: a, u: 1}", "channels.v.errors"),
        (CHANNEL % "errors: [{name: a, limit: -1 uV}]", "channels.v.errors.0.limit"),
        (CHANNEL % "correction: {every: 60 s}", "channels.v.correction"),
    ],
)
def test_a_usual_mistake_is_marked_in_its_place(daq, write, text, place):
    assert list(marked(text)) == [place]
    assert daq("check", write("daq.yaml", text)).status == 2


def test_every_key_has_a_description_and_a_known_form():
    schema = shipped("settings")
    sections = {"": schema} | schema["definitions"]
    forms = {
        f"{name}.{key}": form
        for name, section in sections.items()
        for key, form in section["properties"].items()
        if form  # a driver's section only lets the shared keys pass
    }
    assert [key for key, form in forms.items() if "description" not in form] == [], (
        "Describe it in its model."
    )
    vague = [key for key, form in forms.items() if any({} in part.get("anyOf", ()) for part in parts(form))]
    assert vague == [], "Say with `also_written` or `only_written` what its validator takes."
    assert forms["average.AverageKeys.signal"]["enum"] == ["steady", "varying"]
    assert forms["storage.Retention.age"]["default"] == "none"
    assert forms["firmata.InstrumentKeys.baud"]["default"] == 57600
    assert (
        "(scpi) This query asks for a reading. Default: READ?."
        in forms["channels.ChannelKeys.query"]["description"]
    )
