"""A result's random error as budget lines and flags."""

import math
from dataclasses import replace

from daq.metrology.coverage import SYSTEMATIC_ONLY_ABOVE, systematic_limit
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.noise.base import RandomError
from daq.metrology.simulation import Simulated
from daq.metrology.uncertain import Source, Term, Uncertain, combined
from daq.pipeline.flags import Flag
from daq.pipeline.result import Result

_MATTERS = 0.3  # of the other errors: less than this widens an interval by a few per cent at most


def own_source(result: Result, kind: str, shape: Shape, estimate: str | None = None) -> Source:
    """An error of this result alone."""
    name = f"{result.station}/{result.channel}/{kind}/{result.epoch}/{result.seq}"
    return Source(name, f"{result.channel} {kind}", "A", shape, estimate=estimate)


def noise_lines(result: Result, error: RandomError, of: str = "") -> dict[Source, float]:
    parts = (
        {own_source(result, f"noise{of}", Shape(Distribution.STUDENT, error.dof)): error.u}
        if error.dof
        else {}
    )
    if error.drift:  # a steady signal's value may be anywhere on the slope
        parts[own_source(result, f"drift{of}", Shape(Distribution.RECTANGULAR))] = error.drift / math.sqrt(12)
    return parts


def noise_flags(error: RandomError, n: int, others: list[Term], resolution: float = 0.0) -> set[Flag]:
    """`others` is the rest of the budget."""
    flags = set()
    if error.doubt and error.doubt > _MATTERS * combined(term for term in others if term.type == "B"):
        flags.add(Flag.NOISE_UNRESOLVED)
    if error.correlated:
        flags.add(Flag.CORRELATED)
    if error.drift > 1.5 * resolution:  # a coarse reading that moves by one step has not drifted
        flags.add(Flag.DRIFT)
    random = math.hypot(error.u, error.drift / math.sqrt(12))
    if n > 1 and systematic_limit(others) > SYSTEMATIC_ONLY_ABOVE * random:
        flags.add(Flag.BIAS_LIMITED)
    return flags


def with_simulation(result: Result, simulated: Simulated, flags: set[Flag]) -> Result:
    assert result.quantity is not None
    value, linear_u = result.quantity.value, result.quantity.u
    flags.add(Flag.NONLINEAR)
    if simulated.median is not None:
        flags.add(Flag.NO_VARIANCE)
    parts = (result.quantity * min(1.0, simulated.u / linear_u if linear_u else 1.0)).parts
    if not simulated.u <= linear_u:
        source = replace(own_source(result, "non-linearity", Shape()), type="B")
        parts = {
            **parts,
            source: math.sqrt(max(simulated.u**2 - linear_u**2, 0)) if simulated.u >= 0 else math.nan,
        }
    quantity = Uncertain(value + (simulated.median or 0.0), parts)
    return result.but(quantity=quantity, quantiles=(value + simulated.low, value + simulated.high))
