"""One derived quantity: its formula applied to a frame, with a budget of its own."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from daq.messages.flags import HARMLESS, Advice, Flag
from daq.messages.result import Result
from daq.metrology.averaging import Average, Averager, Signal
from daq.metrology.bend import Bend
from daq.metrology.block import Block
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.drift import bias_as_u
from daq.metrology.noise.base import Cause, RandomError
from daq.metrology.outliers import OutlierRule
from daq.metrology.uncertain import Source, Uncertain, weighted_sum
from daq.pipeline.advice import of_ambiguities, of_conditions, of_doubts, of_means
from daq.pipeline.learner import Learner
from daq.pipeline.nodes.derived.common_noise import CommonNoise
from daq.pipeline.nodes.derived.evaluation import Evaluation
from daq.pipeline.nodes.derived.formula import FormulaSpec
from daq.pipeline.nodes.derived.pairing import Paired
from daq.pipeline.random_part import (
    MATTERS,
    Assumed,
    lasting_flags,
    noise_flags,
    noise_lines,
    own_source,
    with_simulation,
)
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.state import State

_LARGEST = 1e150  # its square is still a number
_JUDGED_ANEW = HARMLESS | {Flag.DRIFT, Flag.NOISE_UNRESOLVED}  # they may cancel, as in a ratio
# A formula that is written out in another brings these along. Its other flags come from the channels.
_OF_A_FORMULA = frozenset({Flag.AMBIGUOUS, Flag.NOT_STEADY})
_OF_THE_SENSOR = (Cause.COARSE, Cause.HELD, Cause.LOUDER)
_NEGLIGIBLE = 0.05  # of u


class Derived:
    """Works out one formula's results, with their budgets and flags.

    Learns the noise of the formula's own series, as a channel does, once for each set of paired inputs.
    """

    def __init__(
        self, spec: FormulaSpec, pace_of: Mapping[str, int], channels: Mapping[str, ChannelSpec] | None = None
    ) -> None:
        """Inputs with the same number in `pace_of` are sampled together. `channels` may hold others too."""
        self.spec = spec
        self._pace_of = pace_of
        self._averagers: dict[int, Learner] = {}
        self._channels = [each for name, each in sorted((channels or {}).items()) if name in spec.timed_by]
        assumed = {each.name: Assumed.of(each.averaging) for each in self._channels}
        self._assumed_steady = [name for name, each in assumed.items() if each.signal]
        self._assumed = Assumed(bool(self._assumed_steady), any(each.outliers for each in assumed.values()))
        self._outliers_stated = {name for name, each in assumed.items() if not each.outliers}
        self._stated_sd = any(each.averaging.pooled for each in self._channels)
        self._bend, self._common = Bend(), CommonNoise()
        # Inputs that began before the formula no longer doubt their noise while it learns what they share.
        self.inputs_are_older = False

    def result(
        self,
        blank: Result,
        inputs: Mapping[str, Result],
        paired: Mapping[int, Paired],
        inlined: Iterable[Result] = (),
    ) -> Result:
        """Fills in `blank` from the `inputs`, which must all have a value.

        `paired` has the paces that more than one channel shares. `inlined` are the results of the formulas
        that are written out in this one. The result is bad if the formula is undefined at these inputs.
        """
        flags, advice = self._inherited(inputs, inlined)
        blank = blank.but(advice=advice)
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            result = self._evaluate(blank, inputs, paired, set(flags))
            if (
                result
                and result.quantity
                and all(abs(x) < _LARGEST for x in (result.quantity.value, result.quantity.u))
            ):
                return self._advised(result)
        return blank.but(flags=frozenset(flags | {Flag.UNDEFINED}))

    def save(self) -> State:
        """Gives what has been learned of the noise.

        What inputs that are not paired by windows have in common is left out. No first readings could show
        that it has changed, so it is learned again.
        """
        return {"noise": [[pace, each.save()] for pace, each in self._averagers.items()]}

    def restore(self, state: State) -> None:
        for pace, saved in state["noise"]:
            self._averagers[pace] = self._new_learner()
            self._averagers[pace].restore(saved)

    def _inherited(self, inputs: Mapping[str, Result], inlined: Iterable[Result]) -> tuple[set[Flag], Advice]:
        """Gives the doubts that a result has before its formula is applied, with their advice."""
        own = of_ambiguities(self.spec.ambiguities)
        flags, advice = set(own), dict[Flag, str]()
        passed_on = [(lasting_flags(each) & _OF_A_FORMULA, each.advice) for each in inlined]
        for name, each in inputs.items():
            if name in self._pace_of:
                passed_on.append((lasting_flags(each) - _JUDGED_ANEW, each.advice))
            else:  # of another station's noise we know only what it says
                passed_on.append(
                    (each.flags - (HARMLESS - {Flag.CORRELATED}), of_conditions(each.flags, [name]))
                )
        for doubts, texts in passed_on:
            flags |= doubts
            advice |= {flag: text for flag, text in texts.items() if flag in doubts}
        return flags, advice | own

    def _advised(self, result: Result) -> Result:
        """Adds the advice for a result's doubts.

        What an input advises stands, except that all inputs must agree on whether the signal varies.
        """
        if result.flags <= HARMLESS or not self._channels:
            return result
        advice = {**of_doubts(result.flags, result.error, self._channels), **result.advice}
        if unstated := [each for each in self._channels if each.name in self._assumed_steady]:
            advice |= of_doubts(result.flags & {Flag.NOT_STEADY}, result.error, unstated)
        return result.but(advice=advice)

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
        noise, error, n_eff = self._noise(window, blank, inputs, paired, systematic.u)
        quantity = Uncertain(window.value) + systematic + noise
        if window.by_sample and (share := abs(window.noise_share(paired))) > _NEGLIGIBLE * quantity.u:
            # It has one sign, so it is the same error in every window.
            source = Source(
                f"{blank.station}/{blank.channel}/bend", f"{blank.channel} noise on a bend", "B", Shape()
            )
            quantity += Uncertain(0.0, {source: bias_as_u(share, quantity.u, blank.report.coverage.p)})
        n = window.grid.size if window.by_sample else min((each.n for each in inputs.values()), default=1)
        result = blank.but(quantity=quantity, n=n, n_eff=min(n_eff, default=n), noise=noise.parts)
        if simulated := window.simulate(paired, blank, quantity):
            result = with_simulation(result, simulated, flags)
        assert result.quantity is not None
        bend = window.bend(self._bend, self._assumed_steady, MATTERS * result.quantity.u)
        error = self._with_doubts_of(inputs, window.slopes, error._replace(bend=bend))
        if window.bend(self._bend, self.spec.either_way, MATTERS * result.quantity.u):
            flags.add(Flag.AMBIGUOUS)
            result = result.but(advice={**of_means(self.spec.either_way), **result.advice})
        flags |= noise_flags(error, n, systematic.terms(), assumed=self._assumed)
        readings = window.grid.with_values(window.series()) if window.grid.size else Block.empty()
        return result.but(flags=frozenset(flags), error=error, readings=readings)

    def _with_doubts_of(
        self, inputs: Mapping[str, Result], slopes: Mapping[str, float], error: RandomError
    ) -> RandomError:
        """Adds the inputs' doubts that the formula's own series cannot show, as far as they reach it."""
        for name, each in inputs.items():
            own = each.error.scaled(slopes[name])
            pulses = 0.0 if name in self._outliers_stated else own.pulses
            if pulses or own.bend:
                error = error._replace(pulses=error.pulses + pulses, bend=error.bend + own.bend)
            if own.cause in _OF_THE_SENSOR:
                error = error.doubted(own.doubt, own.cause)
        return error

    def _noise(
        self,
        window: Evaluation,
        blank: Result,
        inputs: Mapping[str, Result],
        paired: Mapping[int, Paired],
        limit_u: float,
    ) -> tuple[Uncertain, RandomError, list[float]]:
        """Gives the lines for noise, what is known of it, and the effective readings behind each part."""
        shares, errors, n_eff, paces = [], [], [], window.paces()
        for pace, names in paces.items():
            if (average := self._learn(window, pace, names, paired.get(pace))) and average.error.dof:
                errors.append(average.error.within(limit_u))
                shares.append(
                    Uncertain(0.0, window.paired_lines(blank, errors[-1], names, paired.get(pace), pace))
                )
                n_eff.append(average.n_eff)
                continue
            lines = ((window.slopes[name], Uncertain(0.0, window.own_noise(name, paired))) for name in names)
            shares.append(weighted_sum(lines))
            errors += [inputs[name].error.scaled(window.slopes[name]).within(limit_u) for name in names]
            n_eff += [inputs[name].n_eff for name in names]
        noise, error = sum(shares, Uncertain(0.0)), _together(errors)
        if len(paces) > 1 and -1 not in paces:  # another station's noise lines cannot be told from the rest
            values = [each.quantity.value for each in inputs.values() if each.quantity]
            slopes = [
                [window.slopes[name] if name in names else 0.0 for names in paces.values()] for name in inputs
            ]
            if common := self._common(values, np.array(slopes), [each.u for each in shares]):
                factor, dof = common
                error = error._replace(
                    u=error.u * factor, dof=min(error.dof, dof), doubt=error.doubt * min(factor, 1)
                )
                noise = Uncertain(0.0, noise_lines(blank, error))
        if self.inputs_are_older and not self._stated_sd and self._is_learning(paces, paired):
            error = error.doubted(error.u, Cause.YOUNG)
        return noise, error, n_eff

    def _is_learning(self, paces: Mapping[int, list[str]], paired: Mapping[int, Paired]) -> bool:
        """Tells whether it is too early to know what noise the inputs have in common."""
        if len(paces) > 1 and -1 not in paces and self._common.is_young:
            return True
        return any(
            len(names) > 1 and pace in paired and paired[pace].is_young for pace, names in paces.items()
        )

    def _new_learner(self) -> Learner:
        signal = Signal.VARYING if self.spec.varying else Signal.STEADY
        return Learner(Averager(signal, outliers=OutlierRule.NONE, readings_of_a_meter=False))

    def _learn(
        self, window: Evaluation, pace: int, names: list[str], paired: Paired | None
    ) -> Average | None:
        """Learns the noise of the series at one pace. It gives None where the inputs' own lines will do."""
        # A single reading cannot show that the slopes have changed since its noise was learned.
        if pace < 0 or window.grid.size == 1 or not (paired or len(names) > 1 or window.by_sample):
            return None
        if self._stated_sd and not window.by_sample:
            return None
        if pace not in self._averagers:
            self._averagers[pace] = self._new_learner()
        average = self._averagers[pace](window.series(pace, names))
        # Between its edges a product may show only the noise of its low level, which is the smaller.
        if self._averagers[pace].has_edges and (u := window.noise_by_slopes(names)) > average.error.u:
            return average._replace(error=average.error._replace(u=u))
        return average


def _together(errors: list[RandomError]) -> RandomError:
    """Combines independent random errors into one."""
    sizes = (
        math.hypot(*(getattr(each, key) for each in errors)) for key in ("u", "scatter", "doubt", "drift")
    )
    u, scatter, doubt, drift = sizes
    dof = min((each.dof for each in errors), default=0.0)
    cause = max(errors, key=lambda each: each.doubt).cause if errors else Cause.YOUNG
    return RandomError(u, dof, scatter, doubt, any(each.correlated for each in errors), drift, cause)
