"""`daq replay` beside a script of numpy.loadtxt and GTC: cd tests && python -m benchmarks.replay [--quick]

Both are whole processes that read the same file and print a message for each window of 1000 readings, with
the four systematic sources of `benchmarks.windows`. Times are processor time, the best of several rounds.
"""

import argparse
import inspect
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import windows
from daq.tables.table import RECORDING

READINGS, QUICK, WINDOW = 5_000_000, 200_000, 1000
TARGET, TARGET_GROWTH = 2, 11
_STEP = 1_000_000  # nanoseconds
_ROOT = Path(__file__).parents[2]

SETTINGS = f"""
station: bench
channels:
  v:
    unit: V
    range: {windows.RANGE}
    rate: 1 kHz
    accuracy: {{reading: {windows.OF_READING * 1e6:g} ppm, range: {windows.OF_RANGE * 1e6:g} ppm}}
    average: {{samples: {WINDOW}}}
    errors:
      - {{name: thermal_emf, limit: {windows.THERMAL}}}
      - {{name: lead_drop, bias: {windows.LEAD}, u: {windows.LEAD_U}}}
      - {{name: loading, limit: {windows.LOADING * 1e6:g} ppm}}
"""

# It imports nothing of ours. It reads the times, but does not check them or look for gaps.
_SCRIPT = """
import json, math, sys
from datetime import UTC, datetime
import numpy as np
from GTC import reporting, type_a, type_b, ureal
{constants}
{with_gtc}
table = np.loadtxt(sys.argv[1], {options})
values = table["v"] if table.dtype.names else table
for seq in range(len(values) // {window}):
    sys.stdout.buffer.write(with_gtc(values[seq * {window} : (seq + 1) * {window}].tolist(), seq) + b"\\n")
"""
_CONSTANTS = ("START", "SECOND", "RANGE", "OF_READING", "OF_RANGE", "THERMAL", "LEAD", "LEAD_U", "LOADING")

# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys
with open(sys.argv[1], "wb") as out:
    subprocess.run(sys.argv[2:], stdout=out, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


class Form(NamedTuple):
    header: str
    row: str  # of the reading `v`, and its time as `ns`, `seconds` or `iso`
    loadtxt: str  # the script's options


_TIMED = "skiprows={}, delimiter={!r}, usecols=(0, 1), dtype=[('t', {!r}), ('v', float)]".format
FORMS = {
    "one column": Form("v\n", "{v:.7f}\n", "skiprows=1"),
    "one column, as a meter writes it, CRLF": Form("v\r\n", "{v:+.8E}\r\n", "skiprows=1"),
    "seconds, comma": Form("time,v\n", "{seconds:.3f},{v:.7f}\n", _TIMED(1, ",", "f8")),
    "seconds and four columns, tab": Form(
        "time\tv\ta\tb\tc\n", "{seconds:.3f}" + "\t{v:.7f}" * 4 + "\n", _TIMED(1, "\t", "f8")
    ),
    "ISO times, semicolon, CRLF": Form("time;v\r\n", "{iso};{v:.7f}\r\n", _TIMED(1, ";", "M8[ns]")),
    "recording": Form(
        f"{RECORDING}\ntime_ns,v,v.phase,v.range\n", "{ns},{v!r},signal,\n", _TIMED(2, ",", "i8")
    ),
}


class Use(NamedTuple):
    seconds: float
    megabytes: float


class Race(NamedTuple):
    ours: Use
    script: Use

    @property
    def ratio(self):
        return self.script.seconds / self.ours.seconds


def write(path, form, readings):
    rng = np.random.default_rng(1)
    with path.open("w", newline="") as file:
        file.write(form.header)
        for first in range(0, readings, 100_000):
            since = np.arange(first, min(first + 100_000, readings)) * _STEP
            values = windows.LEVEL + windows.NOISE * rng.standard_normal(len(since))
            stamps = windows.START + since
            texts = stamps.astype("M8[ns]").astype("M8[ms]").astype(str) if "iso" in form.row else stamps
            file.writelines(
                form.row.format(v=v, ns=ns, seconds=seconds, iso=iso)
                for v, ns, seconds, iso in zip(
                    *(each.tolist() for each in (values, stamps, since / 1e9, texts)), strict=True
                )
            )


def use_of(*arguments, out="/dev/null"):
    command = [sys.executable, "-c", _METER, out, sys.executable, *arguments]
    return Use(*map(float, subprocess.check_output(command, cwd=_ROOT).split()))


def _ours(folder):
    (folder / "daq.yaml").write_text(SETTINGS)
    return use_of("-m", "daq", "replay", folder / "daq.yaml", folder / "data.csv", out=folder / "ours")


def race(form="one column", readings=READINGS, rounds=2):
    script = _SCRIPT.format(
        constants="\n".join(f"{name} = {getattr(windows, name)!r}" for name in _CONSTANTS),
        with_gtc=inspect.getsource(windows.with_gtc),
        options=FORMS[form].loadtxt,
        window=WINDOW,
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder / "data.csv", FORMS[form], readings)
        uses = [
            (_ours(folder), use_of("-c", script, folder / "data.csv", out=folder / "script"))
            for _ in range(rounds)
        ]
        printed = [map(json.loads, (folder / side).read_text().splitlines()) for side in ("ours", "script")]
        for one, other in zip(*printed, strict=True):
            assert abs(one["value"] - other["value"]) < 1e-9
            assert math.isclose(one["u"], other["u"], rel_tol=0.2)
    return Race(*map(min, zip(*uses, strict=True)))


def growth(readings=READINGS, rounds=2):
    """What a replay of one column uses, and of ten times as much."""
    with tempfile.TemporaryDirectory() as name:
        folder, form = Path(name), FORMS["one column"]
        write(folder / "data.csv", form, readings)
        small = min(_ours(folder) for _ in range(rounds))
        rows = (folder / "data.csv").read_text().removeprefix(form.header)
        with (folder / "data.csv").open("a") as file:
            file.writelines([rows] * 9)
        return small, min(_ours(folder) for _ in range(rounds))


def start_up(rounds=5):
    commands = {
        "daq --help": ("-m", "daq", "--help"),
        "daq check config/scpi.yaml": ("-m", "daq", "check", "config/scpi.yaml"),
        "the script's imports": ("-c", "import json, numpy, GTC"),
    }
    return {name: min(use_of(*command) for _ in range(rounds)) for name, command in commands.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"{QUICK} readings, and one round")
    readings, rounds = (QUICK, 1) if parser.parse_args().quick else (READINGS, 2)
    print(f"| {readings} readings | metrodaq, s | MB | script, s | MB | times as fast (target {TARGET}) |")
    print("|---|---|---|---|---|---|")
    for form in FORMS:
        found = race(form, readings, rounds)
        sides = " | ".join(f"{use.seconds:.2f} | {use.megabytes:.0f}" for use in found)
        print(f"| {form} | {sides} | {found.ratio:.1f} |", flush=True)
    small, large = growth(readings, rounds)
    print(
        f"Ten times the data: {large.seconds / small.seconds:.1f} times as long (target {TARGET_GROWTH}), "
        f"from {small.megabytes:.0f} to {large.megabytes:.0f} MB"
    )
    for name, use in start_up().items():
        print(f"{name}: {use.seconds:.2f} s, {use.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
