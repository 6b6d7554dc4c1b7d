"""Whether `good` is earned on ordinary benches, as a Markdown table.

Give a part of a scenario's name to run only those that have it. The status is 1 if any falls short.
"""

import math
import sys
from multiprocessing import Pool

from support.scenarios.catalogue import SCENARIOS
from support.scenarios.verdict import judged


def span(numbers, form, unit=""):
    """The lowest and highest of those that are known."""
    ends = [
        format(end(known), form) for end in (min, max) if (known := [x for x in numbers if not math.isnan(x)])
    ]
    return " to ".join(dict.fromkeys(ends)) + unit if ends else ""


def figures(tallies):
    """The share of the good results that hold says nothing where next to none is good."""
    counted = [tally for tally in tallies if tally.good > 3]
    held, width = (
        span([each.held for each in counted], ".1f", " %"),
        span([each.width for each in counted], ".2f"),
    )
    return [span([each.good for each in tallies], ".0f", " %"), f"{held} ({width})" if width else held]


def row(name):
    scenario = SCENARIOS[name]
    defaults, keyed, shortfalls = zip(
        *(judged(scenario, size, scenario.runs) for size in scenario.sizes), strict=True
    )
    cells = [name, ", ".join(map(str, sorted(scenario.sizes))), *figures(defaults)]
    cells.append(f"`{scenario.doubt}`" if scenario.doubt else "")
    cells += [f"`{scenario.key}`", *figures(keyed)] if scenario.key else [""] * 3
    return cells, [
        f"{name}, size {size}: {text}"
        for size, texts in zip(scenario.sizes, shortfalls, strict=True)
        for text in texts
    ]


if __name__ == "__main__":
    missed = []
    print(
        "| bench | sizes | good | of those, held | flag | with the key | good | held |\n" + "|---" * 8 + "|"
    )
    with Pool() as workers:
        for cells, shortfalls in workers.imap(
            row, [name for name in SCENARIOS if " ".join(sys.argv[1:]) in name]
        ):
            print(f"| {' | '.join(cells)} |", flush=True)
            missed += shortfalls
    sys.exit("\n".join(missed) or 0)
