"""Reading a formula's text."""

import ast
import math
import re

from drivers.numbers import NUMBER

MAX_CHARACTERS = 1000
MAX_DEPTH = 50

_TOKEN = re.compile(
    rf"(?P<number>(?![+-]){NUMBER}(?![\w.]))|(?P<name>[A-Za-z0-9_]+)|\*\*|[-+*/^(),]|\s+|(?P<other>.)"
)


def names_used(text: str) -> list[str]:
    return [token["name"] for token in _TOKEN.finditer(text[:MAX_CHARACTERS]) if token["name"]]


def parse(text: str) -> ast.expr:
    """Every name gets a prefix first, so that Python's parser meets none of its own words."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is over {MAX_CHARACTERS} characters. Split it into several derived quantities.")

    def safe(token: re.Match[str]) -> str:
        if token["other"]:
            raise ValueError(f"{token[0]!r} is not allowed. Use numbers, names, + - * / ** and functions.")
        if token["number"]:
            if math.isinf(number := float(token[0])):
                raise ValueError(f"{token[0]} is too large. Keep numbers below 1e308.")
            return f" {number!r} "
        return f" _{token[0]} " if token["name"] else {"^": "**"}.get(token[0], token[0].strip() or " ")

    try:
        return ast.parse(_TOKEN.sub(safe, text).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        remedy = "Check the brackets, and write * for each product; a number with a unit goes in `constants`."
        raise ValueError(f"cannot be read, or is nested too deep. {remedy}") from None
