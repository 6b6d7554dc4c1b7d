"""Calls and tuples of the first release give what they gave then."""

from pathlib import Path

import numpy as np
import pytest

from daq.config import calibration, derived, error_sources, schema
from daq.config.formula import Formula, compile_formula
from daq.pipeline.spec import ChannelSpec
from daq.schemas import models, short_forms


def test_the_tuples_unpack_into_their_first_fields():
    tree, is_difference = compile_formula("a - b", {"a": "degC", "b": "degC"}, "K")
    assert Formula(tree, is_difference).is_difference

    condition, unit = error_sources.constant("s", "r", schema.Constant(value="2 ohm"))
    assert (condition.value, unit) == (2, "ohm")

    given = schema.Calibration.model_validate({"platinum": "100", "class": "A"})
    unit, _, transfer, others, misfit = calibration.choose(Path(), "s/t", given, "ohm", "t")
    assert (unit, others, misfit) == ("degC", (), False)
    assert transfer.values([np.array([138.5055])]) == pytest.approx([100], abs=1e-3)  # IEC 60751


def test_the_derived_section_is_built_by_itself():
    formulas = {"b": {"formula": "2 * a", "unit": "V"}, "a": {"formula": "v", "unit": "V"}}
    file = schema.File.model_validate({"derived": formulas})
    specs = derived.derived(file, dict.fromkeys("abv", "V"), {}, {"v": ChannelSpec("v", "V", None)}, {})
    assert [(name, spec.inputs) for name, spec in specs.items()] == [("a", ("v",)), ("b", ("v",))]


def test_descriptions_and_short_forms_are_found_under_their_first_labels():
    assert "readings a second" in models.descriptions()["schema.Channel.rate"]
    written = short_forms.SHORT_FORMS["schema.Position.load"]({"type": "object"})
    assert written == {"anyOf": [{"type": "object"}, {"enum": ["none"]}]}
