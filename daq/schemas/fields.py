"""The words in which messages are declared. Objects stay open, since a later release may add fields."""

from collections.abc import Iterable, Mapping
from typing import Any

from daq.messages.common import SCHEMA

Schema = dict[str, Any]


def text(description: str) -> Schema:
    return {"description": description, "type": "string"}


def number(description: str, **bounds: float) -> Schema:
    return {"description": description, "type": "number", **bounds}


def count(description: str, minimum: int = 0) -> Schema:
    return {"description": description, "type": "integer", "minimum": minimum}


def moment(description: str) -> Schema:
    form = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$"
    return text(description) | {"format": "date-time", "pattern": form}


def one_of(description: str, words: Iterable[str]) -> Schema:
    return text(description) | {"enum": [str(word) for word in words]}


def such_as(description: str, words: Iterable[str]) -> Schema:
    """Today's words are listed, and any other is allowed."""
    return text(description) | {"examples": [str(word) for word in words]}


def or_null(field: Schema) -> Schema:
    return field | {"type": [field["type"], "null"]}


def list_of(description: str, items: Schema) -> Schema:
    return {"description": description, "type": "array", "items": items}


def by_name(description: str, each: Schema) -> Schema:
    return {"description": description, "type": "object", "additionalProperties": each}


def record(description: str, always: Mapping[str, Schema], sometimes: Mapping[str, Schema] = {}) -> Schema:
    properties = {**always, **sometimes}
    return {"description": description, "type": "object", "properties": properties, "required": list(always)}


def where(field: str, word: str, then: Schema) -> Schema:
    return {"if": {"properties": {field: {"const": str(word)}}, "required": [field]}, "then": then}


def message(
    name: str,
    description: str,
    always: Mapping[str, Schema],
    sometimes: Mapping[str, Schema],
    rules: list[Schema],
) -> Schema:
    shared = {
        "schema": count("The version of the message's form.") | {"const": SCHEMA},
        "station": text("The station that sent it."),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"metrodaq {name}",
        **record(description, {**shared, **always}, sometimes),
        "allOf": rules,
    }
