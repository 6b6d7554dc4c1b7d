"""Single values in the settings, as an editor sees them.

The product takes every scalar as text, and an editor's YAML loader guesses a type: `1e-6` may be text to
it, `unit: 1` a number and `on` a boolean. So each form allows every type that a right value can turn into.
JSON Schema applies a pattern only to text, and a bound only to numbers.
"""

from typing import Any

from daq.config.values import Pattern
from drivers.numbers import NUMBER

Schema = dict[str, Any]

# With a list of types an editor would offer true and false, and a YAML 1.1 date has none of JSON's types.
TEXT: Schema = {"not": {"type": ["object", "array", "null"]}}
NULL: Schema = {"type": "null"}
_UNSIGNED = NUMBER.removeprefix("[+-]?").replace("[+-]", "[+−-]")
_UNIT = r"\s*(?:[^\s0-9.,:_][\s\S]*)?"


def pattern(expression: str, remedy: str) -> Schema:
    """yaml-language-server shows `patternErrorMessage` in place of the expression."""
    return {"pattern": rf"^\s*(?:{expression})\s*$", "patternErrorMessage": remedy}


def matching(check: Pattern) -> Schema:
    # In JavaScript, \w is ASCII only.
    return pattern(check.pattern.replace(r"[\w", r"[\w\u0080-\uffff"), check.remedy)


def any_case(*words: str) -> str:
    """Matches the words in either case, letter by letter, since a pattern has no flags."""
    return "|".join("".join(f"[{letter.upper()}{letter}]" for letter in word) for word in words)


def words(*choices: object) -> Schema:
    return {"enum": list(choices)}


def either(*forms: Schema) -> Schema:
    flat = [each for form in forms for each in (form["anyOf"] if set(form) == {"anyOf"} else [form])]
    distinct = [form for place, form in enumerate(flat) if form not in flat[:place]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def or_empty(form: Schema) -> Schema:
    """Allows an empty value. It avoids a choice of forms, as an editor may complain of the wrong one."""
    if isinstance(form.get("type"), list):
        return form | {"type": [*form["type"], "null"]}
    if form.get("not") == TEXT["not"]:
        return form | {"not": {"type": ["object", "array"]}}
    return either(form, NULL)


def _quantity(sign: str, what: str) -> Schema:
    remedy = f"Write {what}, with or without a unit, as in 10 mV. Decimals take a point."
    return {"type": ["number", "string"]} | pattern(sign + _UNSIGNED + _UNIT, remedy)


QUANTITY = _quantity("[+−-]?", "a number")
SIZE = _quantity(r"\+?", "a number that is not negative") | {"minimum": 0}
POSITIVE = _quantity(r"\+?", "a number above zero") | {"exclusiveMinimum": 0}
REAL: Schema = {"type": ["number", "string"]} | pattern(
    NUMBER.replace("[0-9]", "[0-9_]"), "Write a number, without a unit."
)
WHOLE: Schema = {"type": ["integer", "string"]} | pattern(r"[+-]?[0-9_]+(?:\.0*)?", "Write a whole number.")
BOOLEAN: Schema = {"type": ["boolean", "string", "integer"], "minimum": 0, "maximum": 1} | pattern(
    any_case("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n") + "|0|1", "Write true or false."
)
# 20260301 is a date too.
DATE: Schema = {"not": {"type": ["object", "array", "boolean"]}, "minimum": 10000101} | pattern(
    "[0-9]{4}-?(?:(?:0[1-9]|1[0-2])-?[0-3][0-9]|W[0-9]{2}(?:-?[1-7])?)", "Write a date like 2026-03-01."
)
