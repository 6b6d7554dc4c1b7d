"""Writing a formula out again, with one part changed. The parts are those that `text.parse` gives."""

import ast
import itertools
import math
import re

from daq.config.formula.text import parse

Signed = list[tuple[ast.expr, int]]

_WORD = re.compile(r"_(?P<name>\w+)|\d[\d.]*(?:e[-+]\d+)?")
_MOST_NUMBERS = 6  # of a product, among which a conversion is looked for


def number(value: float, digits: int = 15) -> str:
    """Writes a number as people do: 360, 0.0062 or 2e6."""
    short = f"{value:.6g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short) == value else f"{value:.{digits}g}")


def written(part: ast.expr) -> str:
    return _WORD.sub(lambda word: word["name"] or number(float(word[0])), ast.unparse(part))


def replaced(whole: ast.expr, part: ast.expr, text: str) -> str:
    """Writes `whole` with `text` in the place of `part`. Raises `ValueError` if that is too long."""

    def copy(node: ast.expr) -> ast.expr:
        if node is part:
            return parse(text)
        match node:
            case ast.BinOp(left, operator, right):
                return ast.BinOp(copy(left), operator, copy(right))
            case ast.UnaryOp(sign, operand):
                return ast.UnaryOp(sign, copy(operand))
            case ast.Call(function, arguments):
                return ast.Call(function, [copy(each) for each in arguments], [])
        return node

    return written(copy(whole))


def factors(part: ast.expr, power: int = 1) -> Signed:
    """Lists what is multiplied in a product, each with 1, and what it is divided by, each with -1."""
    if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Mult | ast.Div):
        return factors(part.left, power) + factors(
            part.right, power if isinstance(part.op, ast.Mult) else -power
        )
    return [(part, power)]


def summands(part: ast.expr, sign: int = 1) -> Signed:
    """Lists what is added in a sum, each with 1, and what is subtracted, each with -1."""
    if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
        return summands(part.left, sign) + summands(
            part.right, sign if isinstance(part.op, ast.Add) else -sign
        )
    return [(part, sign)]


def sum_of(parts: Signed) -> str:
    text = "".join(f" {'+' if sign > 0 else '-'} ({written(each)})" for each, sign in parts)
    return written(parse(text.removeprefix(" +")))


def _product_of(parts: Signed) -> str:
    text = "".join(f" {'*' if power > 0 else '/'} ({written(each)})" for each, power in parts)
    return text.removeprefix(" * ") if text.startswith(" *") else f"1{text}"


def over(part: ast.expr, divisor: float) -> str:
    """Writes `part` with a division after it."""
    if math.isclose(divisor, 1):
        return f"({written(part)})"
    return f"({written(part)}) {'/' if divisor > 1 else '*'} {number(max(divisor, 1 / divisor), 12)}"


def without(part: ast.expr, divisor: float) -> list[str]:
    """Writes `part` over `divisor`, if that only takes numbers out of it or leaves a small whole one."""
    parts = factors(part)
    numbers = [
        (place, size**power) for place, (each, power) in enumerate(parts) if (size := _size(each)) > 1e-100
    ][:_MOST_NUMBERS]
    for count in (1, 2, 3):
        for chosen in itertools.combinations(numbers, count):
            if math.isclose(math.prod(size for _, size in chosen), divisor):
                return [_product_of([each for place, each in enumerate(parts) if place not in dict(chosen)])]
    for place, size in numbers:
        left = size / divisor
        if 1 < left < 10 and math.isclose(left, round(left)):
            parts[place] = ast.Constant(float(round(left))), 1
            return [_product_of(parts)]
    return []


def _size(part: ast.expr) -> float:
    """Gives the size of a number or of π, and 0 for anything else."""
    match part:
        case ast.Constant(float(size)):
            return size
        case ast.Name("_pi"):
            return math.pi
    return 0.0
