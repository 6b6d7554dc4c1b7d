"""Every scenario."""

from support.scenarios import client, formulas, readings, units

SCENARIOS = {
    scenario.name: scenario for module in (readings, formulas, client, units) for scenario in module.SCENARIOS
}
