"""The files in schemas/, and the commands that write them."""

import json
import resource
import runpy
import sys
from pathlib import Path
from typing import Annotated

import pytest
from jsonschema import validators
from pydantic import BeforeValidator, Field

from drivers import registry
from drivers.base import Keys
from drivers.scpi import ScpiDriver

from support import ROOT
from support.schemas import complaints, shipped

NAMES = ("settings", "result", "status", "event")


def test_the_shipped_files_are_current(write, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["schemas", "new"])
    runpy.run_module("daq.schemas", run_name="__main__")
    new, old = (
        {path.name: path.read_text() for path in at.iterdir()} for at in (Path("new"), ROOT / "schemas")
    )
    assert sorted(new) == sorted(old)
    assert not [name for name in new if new[name] != old[name]], "Run `python -m daq.schemas schemas`."


def test_the_generated_pages_are_current(write, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["schemas", "new", "--pages", "pages"])
    runpy.run_module("daq.schemas", run_name="__main__")
    pages = {path.name: path.read_bytes() for path in Path("pages").iterdir()}
    assert "message-reference.md" in pages
    stale = [name for name, text in pages.items() if text != (ROOT / "docs" / name).read_bytes()]
    assert not stale, "Run `python -m daq.schemas schemas --pages docs`."


@pytest.mark.parametrize("name", NAMES)
def test_the_command_prints_a_valid_schema(daq, monkeypatch, name):
    monkeypatch.setattr(registry, "_installed", dict)
    (status, out, err) = daq("schema", name)
    assert (status, err) == (0, "")
    assert json.loads(out) == shipped(name)
    validators.validator_for(shipped(name), default=None).check_schema(shipped(name))
    assert out.count("://") == 1  # the dialect: nothing has to be fetched


class OvenKeys(Keys):
    zone: int = Field(ge=1, description="Which heater.")
    ramp: Annotated[tuple[float, ...], BeforeValidator(str.split)] = ()


class Oven(ScpiDriver):
    instrument_keys = OvenKeys


def test_an_installed_driver_brings_its_keys_and_a_broken_one_is_left_out(daq, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "ovens", sys.modules[__name__])
    monkeypatch.setattr(registry, "_installed", lambda: {"oven": "ovens:Oven", "kiln": "ovens:Kiln"})
    status, out, _ = daq("schema", "settings")
    assert status == 0
    assert "kiln is left out" in caplog.text
    assert "Which heater." in out
    instruments = {
        "a": {"driver": "oven", "zone": 1, "ramp": "20 40"},
        "b": {"driver": "oven", "zone": 0},
        "c": {"driver": "kiln"},
    }
    found = complaints(json.loads(out), {"instruments": instruments})
    assert set(found) == {"instruments.b.zone", "instruments.c.driver"}


def test_init_leaves_a_schema_where_its_file_points_and_overwrites_none(daq):
    Path("lab").mkdir()
    assert daq("init", "lab").status == 0
    assert Path("lab/daq.yaml").read_text().startswith("# yaml-language-server: $schema=daq.schema.json\n")
    schema = Path("lab/daq.schema.json")
    assert schema.read_text() == daq("schema", "settings").out

    schema.write_text("precious")
    assert "left as it is" in daq("init", "lab/second.yaml").err
    assert schema.read_text() == "precious"
    schema.unlink()
    assert daq("init", "lab").status == 2
    assert not schema.exists()


def test_init_does_without_a_schema_that_cannot_be_written(daq):
    Path("roomy").mkdir()
    assert daq("init", "roomy").status == 0  # so that no bytecode is written under the limit
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, before[1]))
    try:
        status, _, err = daq("init")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 0
    assert "daq.schema.json, for completion in editors, cannot be written" in err
    assert sorted(path.name for path in Path().iterdir()) == ["daq.yaml", "roomy"]
    assert Path("daq.yaml").read_bytes() == (ROOT / "daq/cli/starter.yaml").read_bytes()
