"""One derived quantity: its formula applied to a frame, with a budget of its own."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from daq.metrology.averaging import Average, Averager, Signal
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.noise.base import RandomError
from daq.metrology.outliers import OutlierRule
from daq.metrology.uncertain import Uncertain
from daq.pipeline.advice import of_ambiguities
from daq.pipeline.block import Block
from daq.pipeline.derived.evaluation import Evaluation
from daq.pipeline.derived.pairing import Paired
from daq.pipeline.flags import HARMLESS, Flag
from daq.pipeline.random_part import noise_flags, own_source, with_simulation
from daq.pipeline.result import Result
from daq.pipeline.spec import DerivedSpec

_LARGEST = 1e150  # its square is still a number
_JUDGED_ANEW = HARMLESS | {Flag.DRIFT, Flag.NOISE_UNRESOLVED}  # they may cancel, as in a ratio


class Derived:
    """Learns the noise of the formula's own series, as a channel does, once for each set of paired inputs."""

    def __init__(self, spec: DerivedSpec, pace_of: Mapping[str, int]) -> None:
        """Inputs with the same number in `pace_of` are sampled together."""
        self.spec = spec
        self._pace_of = pace_of
        self._averagers: dict[int, Averager] = {}

    def result(self, blank: Result, inputs: Mapping[str, Result], paired: Mapping[int, Paired]) -> Result:
        """`inputs` are all good or suspect. `paired` has the paces that more than one channel shares."""
        blank = blank.but(advice=of_ambiguities(self.spec.ambiguities))
        flags = set(blank.advice)
        for name, each in inputs.items():  # of another station's noise we know only what it says
            flags |= each.flags - (_JUDGED_ANEW if name in self._pace_of else HARMLESS - {Flag.CORRELATED})
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            result = self._evaluate(blank, inputs, paired, set(flags))
            if (
                result
                and result.quantity
                and all(abs(x) < _LARGEST for x in (result.quantity.value, result.quantity.u))
            ):
                return result
        return blank.but(flags=frozenset(flags | {Flag.UNDEFINED}))

    def _evaluate(
        self, blank: Result, inputs: Mapping[str, Result], paired: Mapping[int, Paired], flags: set[Flag]
    ) -> Result | None:
        window = Evaluation(self.spec, inputs, self._pace_of)
        if not np.isfinite(window.samples).all():
            return None
        systematic = window.systematic
        if window.alignment_limit:
            source = replace(own_source(blank, "alignment", Shape(Distribution.RECTANGULAR)), type="B")
            systematic += Uncertain(0.0, {source: window.alignment_limit / math.sqrt(3)})
        if not window.is_aligned:
            flags.add(Flag.GAP)
        noise, errors, n_eff = Uncertain(0.0), [], []
        for pace, names in window.paces().items():
            if (average := self._learn(window, pace, names, paired.get(pace))) and average.error.dof:
                noise += Uncertain(
                    0.0, window.paired_lines(blank, average.error, names, paired.get(pace), pace)
                )
                errors.append(average.error)
                n_eff.append(average.n_eff)
                continue
            for name in names:
                each, slope = inputs[name], window.slopes[name]
                noise += Uncertain(0.0, window.own_noise(name, paired)) * slope
                errors.append(each.error.scaled(slope))
                n_eff.append(each.n_eff)
        quantity = Uncertain(window.value) + systematic + noise
        n = window.grid.size if window.by_sample else min((each.n for each in inputs.values()), default=1)
        result = blank.but(quantity=quantity, n=n, n_eff=min(n_eff, default=n), noise=noise.parts)
        if simulated := window.simulate(paired, blank):
            result = with_simulation(result, simulated, flags)
        error = _together(errors)
        flags |= noise_flags(error, n, systematic.terms())
        readings = window.grid.with_values(window.series()) if window.grid.size else Block.empty()
        return result.but(flags=frozenset(flags), error=error, readings=readings)

    def _learn(
        self, window: Evaluation, pace: int, names: list[str], paired: Paired | None
    ) -> Average | None:
        """None where the inputs' own noise lines say it all."""
        # A single reading cannot show that the slopes have changed since its noise was learned.
        if pace < 0 or window.grid.size == 1 or not (paired or len(names) > 1 or window.by_sample):
            return None
        if pace not in self._averagers:
            signal = Signal.VARYING if self.spec.varying else Signal.STEADY
            self._averagers[pace] = Averager(signal, outliers=OutlierRule.NONE, readings_of_a_meter=False)
        return self._averagers[pace](window.series(pace, names))


def _together(errors: list[RandomError]) -> RandomError:
    sizes = (
        math.hypot(*(getattr(each, key) for each in errors)) for key in ("u", "scatter", "doubt", "drift")
    )
    u, scatter, doubt, drift = sizes
    dof = min((each.dof for each in errors), default=0.0)
    return RandomError(u, dof, scatter, doubt, any(each.correlated for each in errors), drift)
