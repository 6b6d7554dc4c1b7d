"""Inject random faults around a real `daq run`, and count lost, wrong, reordered and duplicate results.

Two stations run side by side: one with Mosquitto behind a faulty proxy, and one with the embedded broker.
Each has a polled meter and a streaming board, whose values are ramps in time, so that a stale or misdated
reading shows. A subscriber with a lasting session receives the results.

1. Results. The faults and kills are shared between the stations, and may overlap.
2. Resources. A new daemon gets only faults that do not end it. Its memory, threads and open files, and its
   broker's, are measured after a short run and when it has gone on ten times as long. A warm-up comes
   first, in which bounded caches and the noise's history fill; `--warm-up 0` shows that rise.

The exit status is 1 if a result is lost, wrong or reordered, a kill costs over 0.2 s of complete windows, a
resource grows, or the daemon dies or sticks. The logs, with every fault, are then kept. A seed fixes the
faults and their sizes, but not the machine's timing. The whole takes about ten minutes.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.soak import tally
from support.soak.faults import KILLS, KINDS
from support.soak.runs import count_results, watch_resources

BROKERS = ("mosquitto", "embedded")
KILL_COST = 0.2  # seconds
# The growth that is still flat, as a factor and an amount. Pools start threads when they first need them,
# and the broker's memory swings with Go's collector.
FLAT = {
    ("daemon", "memory"): (1.1, 0),
    ("daemon", "threads"): (1, 2),
    ("daemon", "files"): (1, 2),
    ("broker", "memory"): (1.5, 0),
    ("broker", "threads"): (1, 4),
    ("broker", "files"): (1, 4),
}


def arguments():
    kinds = "\n".join(f"{name:16}{kind.text}" for name, kind in KINDS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"counts:\n{tally.__doc__.split('product.')[1].strip()}\n\nfaults:\n{kinds}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    names = {"nargs": "+", "choices": KINDS, "metavar": "FAULT"}
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=220, help="in part 1, kills included (220); 0 skips it")
    parser.add_argument("--kills", type=int, default=60, help="in part 1 (60)")
    parser.add_argument("--short", type=int, default=18, help="faults in part 2's short run (18); 0 skips it")
    parser.add_argument("--warm-up", type=float, default=100, help="seconds before that run (100)")
    parser.add_argument("--only", **names, default=[*KINDS], help="inject only these")
    parser.add_argument("--without", **names, default=[], help="leave these out")
    parser.add_argument("--broker", choices=BROKERS, help="run only this station")
    parser.add_argument("--no-mount", action="store_true", help="fill the disk by RLIMIT_FSIZE, not a tmpfs")
    parser.add_argument("--keep", action="store_true", help="keep the logs of a run that passes too")
    return parser.parse_args()


def listed(counts):
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items())) or "none"


def report(outcomes):
    """Print the figures, and return what failed."""
    print("| run | faults | kills | results | epochs | lost | wrong | reordered | duplicate |")
    print("|---" * 9 + "|")
    for run, each in outcomes.items():
        kills = sum(each.faults[name] for name in KILLS)
        counts = [each.faults.total(), kills, each.qualities.total(), each.epochs]
        counts += [len(each.lost), len(each.wrong), len(each.reordered), each.duplicates]
        print(f"| {run} | {' | '.join(map(str, counts))} |")
    print()
    for name in ("faults", "qualities", "events"):
        print(f"{name}: {listed(sum((getattr(each, name) for each in outcomes.values()), Counter()))}")
    failures = [f"{run}: {failure}" for run, each in outcomes.items() for failure in each.failures()]
    return failures + report_costs(outcomes.values()) + report_usage(outcomes)


def report_costs(outcomes):
    if costs := [cost for each in outcomes for cost in each.memory_costs]:
        how = "a tmpfs" if all(each.tmpfs for each in outcomes) else "RLIMIT_FSIZE"
        print(
            f"Counted apart: {len(costs)} daemons were ended after a full disk ({how}), "
            f"with at most {sum(costs):.1f} s of results in memory only."
        )
    if not (costs := [cost for each in outcomes for cost in each.kill_costs]):
        return []
    print(
        f"Complete windows that a kill cost, in {len(costs)} timed kills: "
        f"median {statistics.median(costs):.3f} s, worst {max(costs):.3f} s."
    )
    return [f"a kill cost {cost:.3f} s of complete windows" for cost in costs if cost > KILL_COST]


def report_usage(outcomes):
    rows = [(run, *row) for run, each in outcomes.items() for row in each.usage.items()]
    if rows:
        print("\n| run | resource (memory in kB) | short | ten times longer | ratio |\n" + "|---" * 5 + "|")
    failures = []
    for run, what, (short, long) in rows:
        print(f"| {run} | {' '.join(what)} | {short} | {long} | {long / short:.2f} |")
        factor, amount = FLAT[what]
        if long > factor * short + amount:
            failures.append(f"{run}: {' '.join(what)} grew from {short} to {long}")
    return failures


def main():
    given = arguments()
    brokers = [given.broker] if given.broker else BROKERS
    names = [name for name in given.only if name not in given.without]
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"Seed {given.seed}. To follow it: tail -f {folder}/*/log", file=sys.stderr)
    shares = {name: -(-getattr(given, name) // len(brokers)) for name in ("faults", "kills")}
    shares["kills"] = min(shares.values())
    watching = {"faults": given.short, "warm_up": given.warm_up}
    parts = {"results": (count_results, shares), "resources": (watch_resources, watching)}
    with ProcessPoolExecutor(len(brokers)) as pool:
        common = {"names": names, "seed": given.seed, "mount": not given.no_mount}
        outcomes = {}
        for part, (run, sizes) in parts.items():
            runs = {f"{part}-{broker}": broker for broker in brokers if sizes["faults"]}
            running = [
                pool.submit(run, folder / name, each, **common, **sizes) for name, each in runs.items()
            ]
            outcomes |= {name: future.result() for name, future in zip(runs, running, strict=True)}
    if failures := report(outcomes):
        (folder / "failures").write_text("\n".join(failures) + "\n")
        print(f"\nFAILED with seed {given.seed}, {len(failures)} times:", *failures[:20], sep="\n")
    if failures or given.keep:
        print(f"The logs are in {folder}.")
    else:
        shutil.rmtree(folder)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
