"""Where a formula counts cycles and its unit has an angle, or the other way round.

Angles are held in radians. A cycle is a turn, so 50 Hz is 3000 rpm, unless the formula has its own 2π.
"""

import math

from daq.config import units
from daq.config.formula import conversions
from daq.config.formula.doubts import Doubt, Reading
from daq.config.formula.rewriting import number, written
from daq.config.formula.term import Term, Writing, affine

# What a machine moves with each turn is a length, a volume or a mass.
_MOVED = ({"[length]"}, {"[mass]"})


def brought_to(term: Term, target: Writing) -> tuple[Term, Doubt | None]:
    """Converts `term` for use in `target`'s unit, and gives any doubt. A doubtful term stays as it is."""
    turned, of_angle = _turned(term, target)
    doubt = conversions.by_hand(term, target, of_angle, lacks_a_turn=turned is not term)
    return (term, doubt) if doubt else (turned, of_angle)


def moves_with_turns(term: Term) -> bool:
    """Tells whether it is revolutions times what each turn, or each radian, moves, as n * pitch is."""
    return term.writing.spin.turns and term.dimension.keys() - {"[time]"} in _MOVED


def _turned(term: Term, target: Writing) -> tuple[Term, Doubt | None]:
    own = term.writing
    missing = target.spin.angle - own.spin.angle
    if own.stated or own.plain:
        return term, None
    if own.spin.turns and own.pi * own.spin.angle > 0:
        power = "" if abs(own.spin.angle) == 1 else f" to the power of {number(abs(own.spin.angle))}"
        return term, Doubt(
            "it has π beside revolutions, which are held in radians and so bring their own 2π. If π is there "
            f"to count that 2π, the number is off by a factor of 6.283{power}.",
            _readings(term, -own.spin.angle),
        )
    if abs(missing) != 1 or own.pi * missing > 0:
        return term, None
    if _lacks_a_turn(own, target):
        turned = own._replace(spin=target.spin, size=own.size * math.tau**missing)
        return term._replace(tree=affine(term.tree, math.tau**missing), writing=turned), None
    if not _is_in_doubt(term, target):
        return term, None
    return term, Doubt(
        f"`{written(term.part)}` may count radians or whole turns. It is taken to count radians; with turns "
        f"it would be {conversions.times(math.tau**missing)}.",
        _readings(term, missing),
    )


def _readings(term: Term, power: float) -> tuple[Reading, ...]:
    start = f"({written(term.part)}) {'*' if power > 0 else '/'}"
    end = "" if abs(power) == 1 else f" ** {number(abs(power))}"
    turns, radians = ("", "")
    if moves_with_turns(term) and "[length]" in term.dimension:
        turns, radians = ", as with a circumference, a pitch or a displacement", ", as with a radius"
    return (
        Reading(f"If it counts turns{turns}", term.part, (f"{start} turn{end}",)),
        Reading(f"If it counts radians{radians}", term.part, (f"{start} rad{end}",)),
    )


def _lacks_a_turn(own: Writing, target: Writing) -> bool:
    """Tells whether the units leave no doubt that a factor of 2π is needed."""
    from_period = own.times_only and target.spin.turns and (own.spin.angle, target.spin.angle) == (0, 1)
    return not own.pi and (units.counts_cycles(own.spin, target.spin) or from_period)


def _is_in_doubt(term: Term, target: Writing) -> bool:
    """Radians are not in doubt where physics gives them, as in v / r in rad/s, or torque * speed in W."""
    own = term.writing
    if units.counts_cycles(own.spin, target.spin) or moves_with_turns(term):
        return True
    if term.dimension.keys() - {"[time]"}:
        return False
    if own.spin.turns or target.spin.turns:
        return True
    if term.dimension == units.PURE:  # as in delay / period
        return own.has_time and own.times_only and not own.spin.angle
    return term.dimension["[time]"] < 0 and bool(own.times_only or own.unit)
