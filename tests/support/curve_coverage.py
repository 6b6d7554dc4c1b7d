"""How often 95 % intervals hold the truth. Run it for the table in docs/calibration.md."""

import numpy as np

from daq.metrology.curves.fitting import fit
from daq.metrology.curves.points import FitMethod, Points, Recipe
from daq.metrology.curves.prediction import invert, predict

SIGMA = 0.002
SHAPES = {
    "line": lambda x: 2 + 0.7 * x,
    "poly:2": lambda x: 2 + 0.7 * x + 0.1 * x * x,
    "power": lambda x: 2 * x**0.7,
}


def coverage(model, method, trials, n=12):
    """Of the curve's band and of inverse predictions, with the true x anywhere in the range."""
    rng, x, shape, held = np.random.default_rng(7), np.linspace(1.5, 6, n), SHAPES[model], np.zeros(2)
    sx = SIGMA * (method not in ("least-squares", "huber", "trimmed"))
    ux = np.full((n, 1), sx) if method in ("york", "known-variance") else None
    uy = np.full(n, SIGMA) if method == "york" else None
    for _ in range(trials):
        points = Points((x + rng.normal(0, sx, n))[:, None], shape(x) + rng.normal(0, SIGMA, n), ux, uy)
        found, truth = fit(points, model, Recipe(FitMethod(method))), rng.uniform(1.5, 6)
        at = predict(found, (truth,), 0.95)
        back = invert(found, shape(truth) + rng.normal(0, SIGMA), (), None, 0.95)
        held += abs(at.y - shape(truth)) <= at.expanded, abs(back.x[0] - truth) <= back.expanded
    return held / trials


if __name__ == "__main__":
    for case in [("poly:2", "least-squares"), ("power", "least-squares"), *(("line", m) for m in FitMethod)]:
        print(*case, *(100 * coverage(*case, 2000)).round(1), flush=True)
