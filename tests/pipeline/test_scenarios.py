"""On each ordinary bench, the results that are `good` hold the truth, or the daemon names what is missing."""

import pytest

from support.scenarios.catalogue import SCENARIOS
from support.scenarios.verdict import judged

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SCENARIOS)
def test_good_is_earned(name):
    scenario = SCENARIOS[name]
    assert judged(scenario, scenario.sizes[0], scenario.quick)[-1] == []


@pytest.mark.parametrize(
    ("name", "size"), [(name, size) for name, each in SCENARIOS.items() for size in each.sizes[1:]]
)
def test_good_is_earned_at_other_sizes(name, size):
    scenario = SCENARIOS[name]
    assert judged(scenario, size, scenario.runs)[-1] == []
