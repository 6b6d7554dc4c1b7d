"""How an export's time and memory grow with the store: python tests/benchmarks/export.py [RESULTS]"""

import os
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.stores import MARCH, append, open_store, result, stamp

# Timed from within, since Python's start would flatter the ratio. VmHWM, unlike ru_maxrss, is not inherited.
_CHILD = """
import pathlib, sys, time, daq.cli.export, daq.cli.main
began = time.process_time()
assert daq.cli.main.main(sys.argv[1:]) == 0
peak = pathlib.Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
print(time.process_time() - began, int(peak) / 1000, file=sys.stderr)
"""


class Cost(NamedTuple):
    seconds: float  # of processor time
    megabytes: float  # resident, at the peak


def fill(folder, count):
    """Ten channels, with a result each every 10 s."""
    with closing(open_store(folder)) as store:
        for first in range(0, count, 5000):
            numbers = range(first, min(first + 5000, count))
            append(store, (result(f"c{n % 10}", n // 10 + 1, MARCH + n, value=n / 7) for n in numbers))
    return folder


def cost(folder, *options):
    command = [sys.executable, "-c", _CHILD, "export", "--state-dir", folder, "--out", os.devnull, *options]
    return Cost(*map(float, subprocess.run(command, capture_output=True, check=True).stderr.split()))


def in_turns(*jobs, rounds=5):
    """Each one's median. The best would favour a short job, which can fit into a lucky moment."""
    runs = [[cost(*job) for job in jobs] for _ in range(rounds)]
    return [sorted(own)[rounds // 2] for own in zip(*runs, strict=True)]


def measure(count):
    """For each kind of export, its cost with `count` results and with ten times as many."""
    with tempfile.TemporaryDirectory() as folder:
        stores = {size: fill(Path(folder, str(size)), size) for size in (count, 10 * count)}
        costs = {
            form: in_turns(*((store, "--format", form) for store in stores.values()))
            for form in ("csv", "jsonl")
        }
        last_hour = in_turns(
            *((store, "--since", stamp(MARCH + size - 3600)) for size, store in stores.items())
        )
    return costs | {"the last hour": last_hour}


def main(count):
    for name, (small, large) in measure(count).items():
        print(
            f"{name}: {small.seconds:.2f} s, and {large.seconds:.2f} s from ten times the store "
            f"({large.seconds / small.seconds:.1f} times); {small.megabytes:.0f} and {large.megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30_000)
