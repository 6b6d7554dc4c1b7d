"""Rounding a result for people to read."""

from decimal import ROUND_HALF_EVEN, Context, Decimal
from enum import StrEnum

_EXACT = Context(prec=800, rounding=ROUND_HALF_EVEN)  # enough digits for any two floats
_TO_DIGITS = {digits: Context(prec=digits, rounding=ROUND_HALF_EVEN) for digits in (1, 2)}


class Rounding(StrEnum):
    """The rule for how many digits of an uncertainty are shown."""

    TWO_DIGITS = "two_digits"
    ONE_OR_TWO = "one_or_two"  # two if the first is 1 or 2, else one (Novitsky and Zograf, 1-4)


def rounded(value: float, expanded: float, rule: Rounding = Rounding.TWO_DIGITS) -> tuple[str, str]:
    """Return the value and its uncertainty as text, rounded to the same place, with ties to even."""
    # Fifteen digits, so that 7.499999999999999 from binary arithmetic is the tie that it stands for.
    shown, error = Decimal(f"{value:.15g}"), Decimal(f"{expanded:.15g}")
    if error:
        digits = 1 if rule is Rounding.ONE_OR_TWO and error.as_tuple().digits[0] > 2 else 2
        error = _TO_DIGITS[digits].plus(error)
        if digits == 1 and error.as_tuple().digits[0] == 1:  # 0.96 has become 1, which takes two digits
            digits = 2
        place = Decimal(1).scaleb(error.adjusted() - digits + 1)
        shown, error = _EXACT.quantize(shown, place), _EXACT.quantize(error, place)
    return f"{shown if shown else shown.copy_abs():f}", f"{error:f}"
