"""Whether a scenario keeps the promise."""

NEXT_TO_NONE = 3  # per cent


def shortfalls(scenario, default, keyed):
    """In words; none if all is well. `keyed` is the tally with the scenario's key, if it has one."""
    found = []
    if scenario.doubt:
        if default.good > NEXT_TO_NONE and default.held < scenario.held:
            found.append(f"{default.good:.1f} % are good, and only {default.held:.1f} % of those hold")
        if scenario.doubt not in default.doubts:
            found.append(f"the commonest doubt is {default.doubt!r}, and not {scenario.doubt!r}")
        if scenario.key.partition(":")[0] not in default.advice:
            found.append(f"the advice does not name {scenario.key!r}")
    if settled := keyed if scenario.doubt else default:
        if not settled.good >= scenario.good:
            found.append(f"only {settled.good:.1f} % are good, mostly for {settled.doubt}")
        if not settled.held >= scenario.held:
            found.append(f"only {settled.held:.1f} % of the good results hold the truth")
        if settled.width > scenario.width:
            found.append(f"the intervals are {settled.width:.2f} times the ideal")
    return found


def judged(scenario, size, runs):
    """The tally with default keys, that with the scenario's key or None, and the shortfalls."""
    default = scenario.tally(size, runs)
    keyed = scenario.tally(size, runs, scenario.key) if scenario.key else None
    return default, keyed, shortfalls(scenario, default, keyed)
