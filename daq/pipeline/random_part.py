"""A result's random error as budget lines and flags."""

import math
from dataclasses import replace
from typing import NamedTuple

from daq.messages.flags import Flag
from daq.messages.line_names import NOISE, line_name
from daq.messages.result import Result
from daq.metrology.averaging import Signal
from daq.metrology.coverage import SYSTEMATIC_ONLY_ABOVE, systematic_limit
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.noise.base import Cause, RandomError
from daq.metrology.simulation import Simulated
from daq.metrology.uncertain import Source, Term, Uncertain, combined
from daq.pipeline.spec import Averaging

MATTERS = 0.3  # of the other errors: less than this widens an interval by a few per cent at most


class Assumed(NamedTuple):
    """The keys of `average` that the settings leave at their defaults, which the readings may contradict."""

    signal: bool = False
    outliers: bool = False

    @staticmethod
    def of(how: Averaging) -> "Assumed":
        return Assumed(how.signal is Signal.STEADY and not how.signal_stated, not how.outliers_stated)


_NOTHING = Assumed()


def own_source(result: Result, kind: str, shape: Shape, estimate: str | None = None) -> Source:
    """Makes the source of a type A error that belongs to this result alone."""
    name = f"{result.station}/{result.channel}/{kind}/{result.tag}"
    return Source(name, line_name(result.channel, kind), "A", shape, estimate=estimate)


def noise_lines(result: Result, error: RandomError, of: str = "") -> dict[Source, float]:
    """Gives the budget lines for a result's noise and drift. `of` is added to their names."""
    parts = (
        {own_source(result, f"{NOISE}{of}", Shape(Distribution.STUDENT, error.dof)): error.u}
        if error.dof
        else {}
    )
    if error.drift:  # a steady signal's value may be anywhere on the slope
        parts[own_source(result, f"drift{of}", Shape(Distribution.RECTANGULAR))] = error.drift / math.sqrt(12)
    return parts


def noise_flags(
    error: RandomError, n: int, others: list[Term], resolution: float = 0.0, assumed: Assumed = _NOTHING
) -> set[Flag]:
    """Gives the flags that a random `error` calls for.

    `others` is the rest of the budget. A doubt that cannot move the interval sets no flag.
    """
    flags = {Flag.CORRELATED} if error.correlated else set()
    if error.doubt and error.doubt > MATTERS * combined(term for term in others if term.type == "B"):
        if error.cause is not Cause.CYCLE:
            flags.add(Flag.NOISE_UNRESOLVED)
        if assumed.signal and error.cause in (Cause.CYCLE, Cause.MOVES):
            flags.add(Flag.NOT_STEADY)
    if error.drift or error.pulses or error.bend:
        negligible = MATTERS * math.hypot(error.u, rest := combined(others))
        # A lasting slope is in the learned noise too, so that is not weighed against it.
        # A coarse reading that moves by one step has not drifted.
        if error.drift > max(1.5 * resolution, math.sqrt(12) * MATTERS * rest):
            flags |= {Flag.DRIFT, Flag.NOT_STEADY} if assumed.signal else {Flag.DRIFT}
        if error.bend > negligible:
            flags.add(Flag.NOT_STEADY)
        if assumed.outliers and error.pulses > negligible:
            flags.add(Flag.PULSES)
    random = math.hypot(error.u, error.drift / math.sqrt(12))
    if n > 1 and systematic_limit(others) > SYSTEMATIC_ONLY_ABOVE * random:
        flags.add(Flag.BIAS_LIMITED)
    return flags


def lasting_flags(result: Result) -> frozenset[Flag]:
    """Gives a result's flags, less a `not_steady` that only says that it moves.

    Whatever uses the result can judge that anew.
    """
    return result.flags if result.error.bend else result.flags - {Flag.NOT_STEADY}


def with_simulation(result: Result, simulated: Simulated, flags: set[Flag]) -> Result:
    """Gives the result with the interval and u of a simulation, and adds to `flags` what that means."""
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
