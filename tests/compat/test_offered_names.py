"""docs/api.md is true, and the tests' folders follow the packages."""

import re
from importlib import import_module

from daq import client

from support import ROOT

PAGE = (ROOT / "docs/api.md").read_text("utf-8")


def test_every_offered_name_is_in_its_present_place_and_has_a_docstring():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", PAGE, re.M)
    offered = [(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)]
    assert {name for module, name in offered if module == "daq.client"} == set(client.__all__)
    assert all(import_module(module).__name__ == module for module, _ in offered)
    texts = {name: vars(import_module(module))[name].__doc__ for module, name in offered}
    assert [name for name, text in texts.items() if not text or text.startswith(f"{name}(")] == []


def test_the_example_runs(write, capsys):
    write("daq.yaml", "channels: {v: {unit: V, rate: 1, accuracy: {absolute: 2 mV, k: 2}, report: {k: 2}}}")
    write("data.csv", "v\n1.5\n")
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    assert capsys.readouterr().out.startswith("1.5000 ± 0.0020 V")


def test_each_package_has_a_folder_of_tests():
    packages = {path.parent.name for path in ROOT.glob("daq/*/__init__.py")} | {"client", "drivers"}
    assert {path.parent.name for path in ROOT.glob("tests/*/test_*.py")} == packages
