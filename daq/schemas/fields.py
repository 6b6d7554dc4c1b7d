"""The pieces of the messages' schemas. Objects stay open, since a later release may add fields."""

from collections.abc import Iterable, Mapping
from typing import Any

from daq.messages.common import SCHEMA
from daq.messages.topics import Topic

Schema = dict[str, Any]


def text(description: str) -> Schema:
    return {"description": description, "type": "string"}


def number(description: str, **bounds: float) -> Schema:
    return {"description": description, "type": "number", **bounds}


def count(description: str, minimum: int = 0) -> Schema:
    return {"description": description, "type": "integer", "minimum": minimum}


def truth(description: str) -> Schema:
    return {"description": description, "type": "boolean"}


def moment(description: str) -> Schema:
    """Describes a time as messages write it."""
    form = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$"
    return text(description) | {"format": "date-time", "pattern": form}


def one_of(description: str, words: Iterable[str]) -> Schema:
    """Describes a text that must be one of the `words`."""
    return text(description) | {"enum": [str(word) for word in words]}


def such_as(description: str, words: Iterable[str]) -> Schema:
    """Describes a text that may be any word, and lists the `words` of this release."""
    return text(description) | {"examples": [str(word) for word in words]}


def or_null(field: Schema) -> Schema:
    return field | {"type": [field["type"], "null"]}


def list_of(description: str, items: Schema) -> Schema:
    return {"description": description, "type": "array", "items": items}


def by_name(description: str, each: Schema) -> Schema:
    """Describes an object whose keys are names, and whose values are all of one kind."""
    return {"description": description, "type": "object", "additionalProperties": each}


def record(description: str, always: Mapping[str, Schema], sometimes: Mapping[str, Schema] = {}) -> Schema:
    """Describes an object with the fields that it `always` has, and those that it has `sometimes`."""
    properties = {**always, **sometimes}
    return {"description": description, "type": "object", "properties": properties, "required": list(always)}


def where(field: str, word: str, then: Schema) -> Schema:
    """Makes a rule that holds only for a message whose `field` is `word`."""
    return {"if": {"properties": {field: {"const": str(word)}}, "required": [field]}, "then": then}


def sent_on(topic: Topic) -> str:
    """Says in a sentence where a message is published."""
    return f"It is sent on {topic.pattern}, and is {'retained' if topic.retained else 'not retained'}."


def message(
    name: str,
    description: str,
    always: Mapping[str, Schema],
    sometimes: Mapping[str, Schema],
    rules: list[Schema],
) -> Schema:
    """Makes the whole schema of a message, with the fields that all messages begin with."""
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
