"""Flags, topics and events, each of which is declared once."""

import dataclasses
import json
import pickle
import re
from typing import Annotated, get_args, get_origin, get_type_hints

import pytest

from daq.messages import events
from daq.messages.flags import FATAL, HARMLESS, Flag
from daq.messages.topics import Topic
from daq.schemas import message_reference
from daq.schemas.events import event as event_schema
from daq.store.event_queue import EventQueue

from support import ROOT
from support.schemas import closed, complaints, shipped


def sent(event):
    queue = EventQueue("bench")
    queue.add(event)
    (message,) = queue.take()
    return json.loads(message.payload)


def example(hint, *, null):
    if get_origin(hint) is list:
        return [example(get_args(hint)[0], null=null)]
    if get_args(hint):  # it may be None
        return None if null else example(get_args(hint)[0], null=null)
    return {str: "v", int: 3, float: 0.5, bool: True}[hint]


def test_a_flag_is_its_word_and_has_its_quality():
    assert Flag("gap") is Flag.GAP is pickle.loads(pickle.dumps(Flag.GAP))
    assert (Flag.GAP, Flag.GAP.value, f"{Flag.GAP}", Flag.GAP.title()) == ("gap", "gap", "gap", "Gap")
    assert sorted(HARMLESS) == ["bias_limited", "correlated", "nonlinear", "outliers"]
    assert sorted(FATAL) == ["no_data", "stage_failed", "too_uncertain", "undefined"]
    with pytest.raises(ValueError, match="cosmic_ray"):
        Flag("cosmic_ray")


def test_topics_are_spelt_and_read_back_under_a_prefix_of_several_levels():
    for topic, names, spelt, retained in [
        (Topic.RESULT, ["bench", "status"], "lab/daq/bench/result/status", True),
        (Topic.STATUS, ["result"], "lab/daq/result/status", True),
        (Topic.EVENT, ["bench"], "lab/daq/bench/event", False),
    ]:
        assert (topic.of("lab/daq", *names), topic.retained) == (spelt, retained)
        assert {each: found for each in Topic if (found := each.names_in(spelt, "lab/daq"))} == {topic: names}
    for other in ("bench/result/v", "lab/bench/result/v", "lab/daq/bench/result", "lab/daq/bench/result/v/w"):
        assert Topic.RESULT.names_in(other, "lab/daq") is None


@pytest.mark.parametrize("kind", events.EVENTS.values(), ids=events.EVENTS)
def test_an_event_of_every_kind_is_valid_with_its_fields_set_and_unset(kind):
    hints = get_type_hints(kind)
    for null in (False, True):
        values = {each.name: example(hints[each.name], null=null) for each in kind.own_fields()}
        message = sent(kind("It happened.", **values))
        assert complaints(closed("event"), message) == {}
        assert {name: message.get(name) for name in values} == values


def test_a_misspelt_or_missing_field_is_refused_and_an_event_cannot_be_changed():
    with pytest.raises(TypeError, match="instrumnet"):
        events.LinkLost("It is gone.", instrumnet="dvm")
    with pytest.raises(TypeError, match="failures"):
        events.LinkBack("It is back.", "dvm")
    with pytest.raises(dataclasses.FrozenInstanceError):
        events.LinkLost("It is gone.", "dvm").instrument = "adc"


@pytest.mark.parametrize(
    ("change", "place"),
    [({"u_zero": -1}, "u_zero"), ({"zero": "0"}, "zero"), ({"span": None}, "span"), ({"unit": 1}, "unit")],
)
def test_an_event_that_breaks_its_types_or_bounds_is_refused(change, place):
    message = sent(events.CorrectionMade("It is made.", "v", "V", 1e-6, 1e-7))
    assert set(complaints(shipped("event"), message | change)) == {place}


def test_the_event_that_the_docs_declare_reaches_the_schema_and_the_manual(monkeypatch):
    monkeypatch.setattr(events, "EVENTS", dict(events.EVENTS))
    code = re.search(r"```python\n(@kind.*?)```", (ROOT / "docs/schemas.md").read_text("utf-8"), re.S)[1]
    exec(code, names := dict(vars(events)))
    message = sent(names["FanSlow"]("The fan is slow.", "dvm", 12.5))
    assert complaints(event_schema(), message) == {}
    assert set(complaints(event_schema(), message | {"speed": -1})) == {"speed"}
    assert "| `fan_slow` | An instrument's fan turns too slowly. | `instrument`: " in message_reference.page()


def test_a_field_that_json_cannot_hold_is_named(monkeypatch):
    monkeypatch.setattr(events, "EVENTS", {})

    @events.kind("odd")
    class Odd(events.Event):
        """It has a set."""

        names: Annotated[set[str], "Some names."]

    with pytest.raises(TypeError, match=r"type set\[str\]"):
        event_schema()
