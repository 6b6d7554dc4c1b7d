"""Numbers in a formula that look as if its author took the inputs to be unconverted.

Units are converted anyway, so `100 * x` in % is a hundred times what its author probably wants.
"""

import math
from collections.abc import Iterator

from daq.config import units
from daq.config.formula.doubts import Doubt, Reading
from daq.config.formula.rewriting import number, over, without, written
from daq.config.formula.term import Term, Writing
from daq.config.formula.writing import close, is_moderate


def by_hand(term: Term, target: Writing, of_angle: Doubt | None, *, lacks_a_turn: bool) -> Doubt | None:
    """Gives a doubt if `term` has a factor that looks like its conversion to `target`.

    `of_angle` is the doubt that would be left if the factor were a true gain. `lacks_a_turn` says that its
    cycles would then be counted as turns.
    """
    own = term.writing
    if own.plain or own.stated or not own.factors:
        return None
    cancelled = {each for each in own.factors if any(close(each * other, 1) for other in own.factors)}
    found = [own.total, *(each for each in own.factors if each not in cancelled)]
    for pi in (each for each in own.factors if each in (math.pi, math.pi**-1)):
        found += [pi * each for each in own.factors]  # as in 2 * a * pi / 180
    for factor, direct in _conversions(term, target):
        if any(close(each, factor) for each in found):
            return _doubt(term, target, direct, of_angle, lacks_a_turn=lacks_a_turn)
    return None


def _turns(own: Writing, target: Writing) -> int:
    """Gives the power of a turn in the conversion: 1 from Hz to rpm, and -1 for 2 * pi * n in rad/s."""
    missing = target.spin.angle - own.spin.angle
    if abs(missing) == 1:
        return int(missing)
    return -1 if own.spin.turns and own.spin.angle == 1 and own.pi > 0 else 0


def _conversions(term: Term, target: Writing) -> Iterator[tuple[float, float]]:
    """Lists the factors that such an author would write, each with the conversion that is made anyway."""
    own, pure = term.writing, term.dimension == units.PURE
    turns = _turns(own, target)
    harmless = [1.0, *(each**turns for each in (math.pi, math.tau, 2 * math.tau))]
    # Of a ratio or an angle, they may also know that the inputs are converted, and doubt only the result.
    sizes = [own.size, 1.0] if pure or target.spin.angle else [own.size]
    for direct in (size / target.size for size in sizes if is_moderate(size) and is_moderate(target.size)):
        found = []
        is_prefix = abs(math.remainder(math.log10(direct), 3)) < 1e-6
        if not (own.named and is_prefix and not pure):  # a constant of 1000 is most likely an amplifier's
            found.append(direct)
        if pure and target.unit and units.is_parts(target.unit) and direct > 1:
            found.append(2 * direct)  # as in 200 * (a - b) / (a + b)
        if turns and not close(turned := direct * math.tau**turns, 1):
            found += [turned / 2, turned, 2 * turned]  # as in 120 * f / poles
        yield from ((each, direct) for each in found if not any(close(each, other) for other in harmless))


def _doubt(
    term: Term, target: Writing, direct: float, of_angle: Doubt | None, *, lacks_a_turn: bool
) -> Doubt:
    part, texts = term.part, without(term.part, direct)
    if turns := _turns(term.writing, target):
        turned, angle = direct * math.tau**turns, " * turn" if turns > 0 else " / turn"
        texts += [each + angle for each in (*without(part, turned), over(part, turned))]
    else:
        texts += [over(part, direct), f"gain({over(part, direct)})"]
    if of_angle:
        gains = [
            each._replace(when=f"If it is a true gain, and {each.when.removeprefix('If ')}")
            for each in of_angle.readings
        ]
    else:
        gains = [Reading("If it is a true gain", part, (f"gain({written(part)})",))]
    to = f" to {target.unit}" if target.unit not in ("", "1") else ""
    until = " Until that is settled, a cycle is also taken as one radian, and not as one turn."
    return Doubt(
        f"a factor in `{written(part)}` may be a conversion{to} written by hand, or a true gain. Units are "
        "converted anyway, so it is taken as a gain. A gain makes that "
        f"{times(direct * math.tau ** (turns * lacks_a_turn))} than a conversion does.{until * lacks_a_turn}",
        (Reading("If it is a conversion", part, tuple(texts)), *gains),
    )


def times(factor: float) -> str:
    return f"{number(max(factor, 1 / factor), 4)} times {'larger' if factor > 1 else 'smaller'}"


def bare_number(term: Term, other: Term, result_unit: str) -> Doubt | None:
    """Gives a doubt if `term` is a number that is added to, or compared with, a ratio in % or the like."""
    value, own, unit = term.fixed, term.writing, other.writing.unit
    if not value or not unit or not math.isfinite(value) or own.pi or own.spin.angle or own.meant:
        return None
    size, is_angle = units.in_si(unit)[1], bool(other.writing.spin.angle)
    if size == 1 or (abs(value) == 1 and not is_angle):
        return None
    if is_angle and size < 1:
        in_unit: tuple[str, ...] = (f"{over(term.part, math.tau / size)} * turn",)
    else:
        in_unit = (number(value * size, 12), f"gain({number(value * size, 12)})")
    readings = [
        Reading(f"For {value:.6g} {unit}", term.part, in_unit),
        Reading("For the pure number", term.part, (f"gain({written(term.part)})",)),
    ]
    if not is_angle and not units.is_parts(result_unit):  # as in the dew point t - (100 - rh) / 5 * k
        as_number = f"gain({over(other.part, size)})"
        when = f"To go on with the number of {unit}, so that 40 {unit} counts as 40"
        readings.append(Reading(when, other.part, (as_number,)))
    return Doubt(
        f"the number {value:.6g} beside a quantity in {unit} is taken as a pure number, which is "
        f"{value / size:.6g} {unit}, but {value:.6g} {unit} may be meant.",
        tuple(readings),
    )
