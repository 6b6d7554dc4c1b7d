"""A copy of the `daq` package with a feature added, to show how few files that takes and that it works.

copy = Extended(folder, {"daq/config/extra.py": EXAMPLES / "extra.py"}, [after(path, anchor, line)])
assert len(copy.touched) == 2
copy.run("check", "daq.yaml")
spawn("run", "daq.yaml", program=copy.program)
"""

import filecmp
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from support import ROOT, Outcome

EXAMPLES = Path(__file__).parent / "examples"
_LOAD = """
import json, pathlib
from daq.config.load import load
from daq.config.partial import PartialSettings
path = pathlib.Path(%r)
settings = load(path, live=False)
print(json.dumps(%s))
"""


class Edit(NamedTuple):
    """`text` goes in beside the one line of the file that holds `anchor`."""

    path: str
    anchor: str
    text: str
    below: bool


def before(path, anchor, text):
    return Edit(path, anchor, text, below=False)


def after(path, anchor, text):
    return Edit(path, anchor, text, below=True)


def importing(path, statement):
    """Adds an import above the file's first one from `daq`."""
    lines = (ROOT / path).read_text("utf-8").splitlines(keepends=True)
    return before(path, next(line for line in lines if line.startswith("from daq.")), statement)


class Extended:
    """`files` gives the source of each new file, by its path. Commands run in the current folder."""

    def __init__(self, folder, files, edits):
        self.root = Path(folder)
        # Bytecode is copied to save time, but not the files that another process is still writing.
        shutil.copytree(ROOT / "daq", self.root / "daq", ignore=shutil.ignore_patterns("*.pyc.*"))
        for path, source in files.items():
            assert not (self.root / path).exists(), f"{path} is not new"
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, self.root / path)
        for edit in edits:
            self._apply(edit)
        # `env` becomes the interpreter, so a signal reaches that. -P keeps the current folder off the path.
        self._python = ("env", f"PYTHONPATH={self.root}{os.pathsep}{ROOT}", sys.executable, "-P")
        self.program = (*self._python, "-m", "daq")

    def _apply(self, edit):
        path = self.root / edit.path
        lines = path.read_text("utf-8").splitlines(keepends=True)
        found = [place for place, line in enumerate(lines) if edit.anchor in line]
        assert len(found) == 1, f"{edit.path} has {len(found)} lines with {edit.anchor!r}"
        lines.insert(found[0] + edit.below, edit.text + "\n")
        path.write_text("".join(lines), "utf-8")

    @property
    def touched(self):
        """Lists the files that are new or differ from the original, found by comparing the two trees."""
        files = [each for each in self.root.rglob("*") if each.is_file() and "__pycache__" not in each.parts]
        paths = sorted(each.relative_to(self.root).as_posix() for each in files)
        return [path for path in paths if not _same(ROOT / path, self.root / path)]

    def run(self, *arguments):
        """Runs a command of `daq` that ends by itself."""
        return _outcome([*self.program, *map(str, arguments)])

    def loaded(self, path, expression):
        """Loads a file with the copy, and gives the value of an expression of `settings` and `path`."""
        return json.loads(self.python(_LOAD % (path, expression)))

    def python(self, code):
        """Runs code that imports the copy, and gives what it prints."""
        outcome = _outcome([*self._python, "-c", code])
        assert outcome.status == 0, outcome.err
        return outcome.out


def _same(original, copy):
    return original.exists() and filecmp.cmp(original, copy, shallow=False)


def _outcome(command):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=False)
    return Outcome(done.returncode, done.stdout, done.stderr)


def with_integrals(folder, before_key="positions"):
    """Adds a kind of node, as docs/architecture.md says."""
    files = {
        "daq/pipeline/nodes/integral.py": EXAMPLES / "integral_node.py",
        "daq/config/integrals.py": EXAMPLES / "integral_keys.py",
    }
    keys = "daq/config/file.py"
    edits = [
        importing(keys, "from daq.config.integrals import IntegralSection"),
        before(keys, f"    {before_key}: ", "    integrals: IntegralSection = Field(default_factory=dict)"),
    ]
    return Extended(folder, files, edits)


def with_margin(folder):
    """Adds a stage and its flag, as docs/architecture.md says."""
    files = {
        "daq/pipeline/stages/margin.py": EXAMPLES / "margin_stage.py",
        "daq/config/margin.py": EXAMPLES / "margin_keys.py",
    }
    keys = "daq/config/channels.py"
    flag = '"beyond_margin", Quality.SUSPECT, "Beyond the margin", "A reading strayed.", "Shield the leads."'
    edits = [
        importing(keys, "from daq.config.margin import MarginSection"),
        before(keys, "    max_uncertainty: ", "    margin: MarginSection = None"),
        before("daq/messages/flags.py", "    OVERLOAD = (", f"    BEYOND_MARGIN = ({flag})"),
    ]
    return Extended(folder, files, edits)
