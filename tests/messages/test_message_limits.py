"""Results from other stations."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import client
from daq.messages.decoding import decode

from support.properties import assert_legible, examples


def message(value=1.5, parts=(0.1,), **changes):
    budget = [
        {"name": "n", "source": f"s{n}", "type": "B", "distribution": "normal", "u": u, "dof": None}
        for n, u in enumerate(parts)
    ]
    return {
        **{"schema": 1, "station": "a", "channel": "v", "epoch": "e", "seq": 7, "unit": "V", "value": value},
        **{"start": "1970-01-01T00:00:01.000000Z", "time": "1970-01-01T00:00:02.000000Z", "p": 0.95},
        **{"n": 3, "n_eff": 3.0, "quality": "good", "flags": [], "budget": budget, **changes},
    }


@examples(30)
@given(st.floats(-1e30, 1e30), st.lists(st.floats(-1e9, 1e9), max_size=5), st.integers(0, 2**63))
def test_a_message_gives_back_what_was_written(value, parts, seq):
    result, _ = decode(json.dumps(message(value, parts, seq=seq)))
    assert (result.quantity.value, result.seq, result.start, result.end) == (value, seq, 10**9, 2 * 10**9)
    assert result.quantity.u == pytest.approx(math.hypot(*parts))


OTHERS = [None, True, -1, 0, 0.5, 1e308, 10**30, "", "1", "\x1b" * 5000, [], [[]], ["covers"], {}, {"a": 1}]


def test_a_field_of_any_other_form_is_refused_or_leaves_the_numbers_alone():
    for in_line, keys in enumerate((message(), [*message()["budget"][0], "beta", "group"])):
        for key, other in ((key, other) for key in keys for other in OTHERS):
            changed = message()
            (changed["budget"][0] if in_line else changed)[key] = other
            try:
                result, _ = decode(json.dumps(changed))
            except ValueError as error:
                assert_legible(error)
                continue
            if not (key in ("value", "u") and type(other) in (int, float)) and (key, other) != ("budget", []):
                assert (result.quantity.value, result.quantity.u) == (1.5, 0.1), (key, other)
            assert bool(result.flags) == (key == "quality")


@pytest.mark.parametrize("depth", [20, 1000, 100_000])
@pytest.mark.parametrize("key", ["value", "text"])
def test_a_deep_message_is_refused(key, depth):
    payload = json.dumps(message() | {key: "here"}).replace('"here"', "[" * depth + "]" * depth)
    with pytest.raises(ValueError, match=r"nested over 20|depth|recursion"):
        client.parse(payload)


def test_a_long_message_is_refused():
    with pytest.raises(ValueError, match="over 1000000 bytes"):
        decode(json.dumps(message(parts=[0.1] * 12_000)))
    with pytest.raises(ValueError, match="over 2000 lines"):
        decode(json.dumps(message(parts=[0.1] * 2001)))
