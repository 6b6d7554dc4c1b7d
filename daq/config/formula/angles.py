"""Where a formula counts cycles and its unit has an angle, or the other way round.

Angles are held in radians. A cycle is a turn, so 50 Hz is 3000 rpm, unless the formula has its own 2π.
"""

import math

from daq.config import units
from daq.config.formula import writing
from daq.config.formula.term import Term, Writing, affine


def brought_to(term: Term, target: Writing) -> tuple[Term, str | None]:
    """`term` as it is to be used in `target`'s unit, and any doubt. A doubtful term is left as it is."""
    if doubt := writing.by_hand(term, target):
        if _lacks_a_turn(term.writing, target):
            doubt += " Until then, a cycle is also taken as one radian, and not as one turn."
        return term, doubt
    own = term.writing
    missing = target.spin.angle - own.spin.angle
    if own.stated or own.plain:
        return term, None
    if own.spin.turns and own.pi * own.spin.angle > 0:
        return term, (
            "it has π beside revolutions, which are held in radians and so bring their own 2π. The number is "
            "6.283 times off if π is there to count that 2π. To count revolutions, divide the speed or the "
            "angle by `turn`, as in 2 * pi * n / turn. To keep radians, divide it by `rad`."
        )
    if abs(missing) != 1 or own.pi * missing > 0:
        return term, None
    if _lacks_a_turn(own, target):
        turned = own._replace(spin=target.spin, size=own.size * math.tau**missing)
        return term._replace(tree=affine(term.tree, math.tau**missing), writing=turned), None
    if not _is_in_doubt(term, target):
        return term, None
    verb = "multiply" if missing > 0 else "divide"
    return term, (
        "it may count radians or whole turns. It is taken to count radians; with turns the number would be "
        f"6.283 times {'larger' if missing > 0 else 'smaller'}. To say which, {verb} by `rad` or by `turn`."
    )


def _lacks_a_turn(own: Writing, target: Writing) -> bool:
    """Whether the units leave no doubt that a factor of 2π is needed."""
    from_period = own.times_only and target.spin.turns and (own.spin.angle, target.spin.angle) == (0, 1)
    return not own.pi and (units.counts_cycles(own.spin, target.spin) or from_period)


def _is_in_doubt(term: Term, target: Writing) -> bool:
    """Radians are not in doubt where physics gives them, as in v / r in rad/s, or torque * speed in W."""
    own = term.writing
    if units.counts_cycles(own.spin, target.spin):
        return True
    if term.dimension.keys() - {"[time]"}:
        return False
    if own.spin.turns or target.spin.turns:
        return True
    if term.dimension == units.PURE:  # as in delay / period
        return own.has_time and own.times_only and not own.spin.angle
    return term.dimension["[time]"] < 0 and bool(own.times_only or own.unit)
