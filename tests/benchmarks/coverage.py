"""Coverage and width of 95 % intervals beside s/√n and GTC, as Markdown tables.

Give the names of sections to run only those. The real logs need DAQ_REFERENCE_DATA.
"""

import os
import sys
import time
from multiprocessing import Pool

import numpy as np
from GTC import reporting, type_a
from scipy import stats

from daq.metrology.averaging import Signal

from support import STEADY_LOGS, converter, log_readings, noise
from support.coverage import Score, column, flagged, messages, trial

# Readings a window: windows a series after the warm-up, and series.
SIZES = {10: (100, 40), 100: (100, 40), 1000: (100, 20), 100_000: (60, 10)}
FAMILIAR = {
    "AR(1), ρ = 0.5": noise.autoregressive(0.5),
    "AR(1), ρ = 0.9": noise.autoregressive(0.9),
    "white + weak AR(1), ρ = 0.95": noise.white_plus(noise.autoregressive(0.95), 0.35),
}


def cell(score):
    return f"{score.coverage:.1f} % ({score.width:.2f})"


def textbook(windows):
    n = windows.shape[1]
    return stats.t.ppf(0.975, n - 1) * windows.std(axis=1, ddof=1) / np.sqrt(n)


def by_gtc(windows):
    estimates = [type_a.estimate(window.tolist()) for window in windows]
    return np.array([each.u * reporting.k_factor(each.df) for each in estimates])


def steady_row(kind):
    cells = [kind]
    for n, (windows, runs) in SIZES.items():
        if kind in FAMILIAR and n == 10:  # too slow for such a window
            cells.append("")
            continue
        outcome = trial((noise.stationary(n) | FAMILIAR)[kind], n, windows, runs)
        cells.append(cell(outcome.score))
        if n == 100:
            errors = outcome.windows.mean(axis=1)
            others = [cell(Score.of(errors, method(outcome.windows))) for method in (textbook, by_gtc)]
    return [*cells, *others]


def steady(pool):
    yield ["noise", *(f"n = {n}" for n in SIZES), "s/√n, n = 100", "GTC, n = 100"]
    yield from pool.imap(steady_row, [*noise.stationary(10), *FAMILIAR])


def varying_row(kind):
    cells = [kind]
    for n in (10, 100, 1000):
        signals = noise.smooth_signals(n).values()
        scores = [
            trial(noise.stationary(n)[kind], n, 100, 20, each, signal=Signal.VARYING).score
            for each in signals
        ]
        coverages = [score.coverage for score in scores]
        cells.append(f"{min(coverages):.1f} to {max(coverages):.1f} % ({max(s.width for s in scores):.2f})")
    return cells


def varying(pool):
    yield ["noise", "n = 10", "n = 100", "n = 1000"]
    yield from pool.imap(varying_row, noise.stationary(10))


def slow_row(kind):
    cells = [kind]
    for signal in Signal:
        for windows, runs in ((30, 40), (300, 5)):
            outcome = trial(noise.too_slow(100)[kind], 100, windows, runs, signal=signal)
            cells.append(f"{outcome.held_or_flagged:.0f} %")
    return cells


def slow(pool):
    yield ["noise", *(f"{signal}, windows 21 to {last}" for signal in Signal for last in (50, 320))]
    yield from pool.imap(slow_row, noise.too_slow(10))


def logs(_):
    yield ["log", "n", "metrodaq", "flagged", "s/√n", "GTC"]
    for name, skip in STEADY_LOGS.items() if os.environ.get("DAQ_REFERENCE_DATA") else ():
        readings = np.array(log_readings(name, skip))
        for n in (50, 100):
            windows = readings[: len(readings) // n * n].reshape(-1, n)
            results = messages(windows)
            ours = Score.of_neighbours(column(results, "value"), column(results, "expanded"))
            others = (
                Score.of_neighbours(windows.mean(axis=1), method(windows)) for method in (textbook, by_gtc)
            )
            unresolved = f"{100 * flagged(results, 'noise_unresolved').mean():.0f} %"
            yield [name, n, cell(ours), unresolved, *map(cell, others)]


def corrected_row(drift):
    shapes = ((10, 1, 60), (20, 10, 10), (100, 2, 40))
    return [drift, *(cell(converter.score(converter.corrected(drift, *shape))) for shape in shapes)]


def corrected(pool):
    yield ["drift", "1 window of 10", "10 windows of 20", "2 windows of 100"]
    yield from pool.imap(corrected_row, converter.DRIFTS)


def cost(_):
    """The time for each reading, over that at n = 1000."""
    sizes = (1000, 10_000, 100_000, 1_000_000)
    yield ["signal", *(f"n = {n}" for n in sizes)]
    for signal in Signal:
        times = []
        for n in sizes:
            windows = noise.autoregressive(0.9)(np.random.default_rng(1), 24 * n).reshape(24, n)
            started = time.process_time()
            messages(windows, signal=signal)
            times.append((time.process_time() - started) / n)
        yield [signal, *(f"{each / times[0]:.2f}" for each in times)]


if __name__ == "__main__":
    sections = {section.__name__: section for section in (steady, varying, slow, logs, corrected, cost)}
    with Pool() as workers:
        for title in sys.argv[1:] or sections:
            print(f"\n{title}\n")
            for index, row in enumerate(sections[title](workers)):
                print(
                    "| "
                    + " | ".join(map(str, row))
                    + " |"
                    + ("" if index else "\n" + "|---" * len(row) + "|"),
                    flush=True,
                )
