"""Every scenario."""

from support.scenarios import formulas, readings, units

SCENARIOS = {
    scenario.name: scenario for module in (readings, formulas, units) for scenario in module.SCENARIOS
}
