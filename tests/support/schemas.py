"""The shipped JSON Schemas, applied by a validator that shares no code with the product."""

import json
from functools import cache

from jsonschema import validators

from support import ROOT


@cache
def shipped(name):
    return json.loads((ROOT / f"schemas/{name}.schema.json").read_text())


def complaints(schema, data):
    """Where `data` is wrong, as in `channels.v.rate`, with what is said of it."""
    errors = validators.validator_for(schema)(schema).iter_errors(data)
    return {".".join(map(str, error.absolute_path)): error.message for error in errors}


def parts(schema):
    """Every object in a schema, at any depth."""
    if isinstance(schema, dict):
        yield schema
    if isinstance(schema, dict | list):
        for each in schema.values() if isinstance(schema, dict) else schema:
            yield from parts(each)


@cache
def closed(name):
    """A message's schema, but refusing the fields and words that it does not declare."""
    schema = json.loads(json.dumps(shipped(name)))
    kinds = [rule["then"] for rule in schema["allOf"]]
    for part in list(parts(schema)):
        if "examples" in part:
            part["enum"] = part["examples"]
        if "description" in part and "properties" in part and part not in kinds:
            part["unevaluatedProperties"] = False
    return schema
