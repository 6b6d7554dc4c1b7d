"""Every module and public name of a release still imports from its old place, and takes the same calls."""

import ast
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from daq.compat.table import MOVED

from support import ROOT

RELEASES = sorted(Path(__file__).parent.glob("names-*.txt"))


def find(place):
    module, _, name = place.partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def member(kind, name):
    """A field without a default is only among its class's annotations."""
    declared = any(name in inspect.get_annotations(each) for each in kind.__mro__)
    return getattr(kind, name, None) if declared else getattr(kind, name)


def check_calls(function, listed):
    """The shortest and the longest call bind, and each argument reaches the parameter of its name."""
    signature = inspect.signature(function)
    by_place, _, by_keyword = (part.strip(",") for part in listed.partition("*"))
    unnamed = by_place.split(",").index("/") if "/" in by_place else 0
    by_place, by_keyword = (
        [word for word in each.split(",") if word not in ("", "/")] for each in (by_place, by_keyword)
    )
    for optional in (False, True):
        places, keywords = (
            [word.rstrip("=") for word in words if optional or not word.endswith("=")]
            for words in (by_place, by_keyword)
        )
        bound = signature.bind(*places, **{name: name for name in keywords}).arguments
        assert all(bound.get(name) == name for name in (*places[unnamed:], *keywords))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_of_a_release_works(release):
    broken, lines = [], release.read_text("utf-8").splitlines()
    for line in lines:
        place, callable_, listed = line.removesuffix(")").partition("(")
        module, _, path = place.partition(":")
        name, *members = path.split(".")
        try:
            found = find(f"{module}:{name}")
            for each in members:
                found = member(found, each)
            if callable_:
                check_calls(found, listed)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            broken.append(f"{line}: {error!r}"[:300])
    assert len(lines) > 3000
    assert not broken


def test_each_row_leads_to_the_very_thing_in_its_present_place():
    for old, new in MOVED.items():
        assert find(old) is find(new), old
        assert new not in MOVED, f"{old} must name the present place"
        assert new.partition(":")[0] not in MOVED, f"{old} must name the present place"
    assert list(MOVED) == sorted(MOVED)


def test_an_old_module_has_no_file():
    paths = [ROOT.joinpath(*old.split(".")) for old in MOVED if ":" not in old]
    assert not [each for each in paths if each.with_suffix(".py").exists() or (each / "__init__.py").exists()]


@pytest.mark.parametrize(
    "code",
    [
        "from daq.flow import Flow as found; from daq.daemon.passes import Passes as wanted",
        "from daq.flow import *; found = Flow; from daq.daemon.passes import Passes as wanted",
        "import daq.client; found = daq.pipeline.flags.Flag; from daq.messages.flags import Flag as wanted",
        "import daq; found = daq.service.serve; from daq.daemon.service import serve as wanted",
        "from daq import logs as found; import daq.daemon.logs as wanted",
        "import daq.publish.spill; found = daq.publish.spill; from daq.store import spill as wanted",
        "import daq.pipeline.nodes.cluster as wanted; import daq.pipeline.derived.cluster as found",
        "from daq.web.history import History as found, PlotHistory as wanted",
    ],
)
def test_each_form_of_import_works_in_a_new_process(code):
    subprocess.run([sys.executable, "-W", "error", "-c", f"{code}; assert found is wanted"], check=True)


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError, match="cannot import name 'Flux'"):
        from daq.flow import Flux  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import_module("daq.pipeline.derived.nothing")


def test_the_product_uses_no_old_name():
    used = []
    for path in (ROOT / "daq").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}{join}{each.name}" for each in node.names for join in ".:"]
                used += [f"{path}: {name}" for name in (node.module, *names) if name in MOVED]
    assert not used
