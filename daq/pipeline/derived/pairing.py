"""The readings of channels that were sampled together, side by side."""

import numpy as np

from daq.metrology.arrays import Floats
from daq.pipeline.block import Block
from daq.pipeline.result import Result


def at_times(result: Result, grid: Block, *, nearest: bool) -> Floats:
    """A result's readings at the times of `grid`, with the result's value as their mean."""
    assert result.quantity is not None
    own = result.readings
    values = own.values
    if own.size != grid.size:
        times, wanted = own.times - own.times[0], grid.times - own.times[0]
        if nearest:  # interpolating would smooth the noise
            values = values[np.rint(np.interp(wanted, times, np.arange(own.size))).astype(int)]
        else:
            values = np.interp(wanted, times, values)
    return np.asarray(values - values.mean() + result.quantity.value)


class Paired:
    """Splits the noise of a set of channels into independent components, by a QR decomposition.

    The first component is the first channel's noise, the second is what the second channel has
    beyond that, and so on. All the formulas of a window use the same ones.
    """

    def __init__(self, results: dict[str, Result], varying: bool) -> None:
        self.grid = max((result.readings for result in results.values()), key=lambda block: block.size)
        self.series = {name: at_times(result, self.grid, nearest=True) for name, result in results.items()}
        first = next(iter(results.values()))
        self.estimate = f"{first.station}/{'+'.join(results)}/paired/{first.epoch}/{first.seq}"
        table = np.column_stack([*self.series.values()])
        table = (
            np.diff(table, min(4, len(table) // 3), axis=0)
            if varying and len(table) > 2
            else table - table.mean(axis=0)
        )
        mixing = np.zeros((len(results), len(results)))
        triangle = np.linalg.qr(table, mode="r")
        mixing[: len(triangle)] = triangle * np.where(np.diag(triangle) < 0, -1, 1)[:, None]
        # Row i says how much of each component channel i has, in proportion to its scatter.
        self.mixing: dict[str, Floats] = dict(zip(results, mixing.T, strict=True))
