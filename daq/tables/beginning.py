"""How a run of the daemon began: which quantities went on from an earlier run, and from where.

A recording says this at the end of its label, so that a replay can carry state from run to run as the daemon
did. An example is `begins after a change in 7f3a9c1e@1800000005000000000: v=kept i=new`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

_FORM = re.compile(
    r"begins after a (?:start|change in (\w+)@(\d{1,19})):((?: \w+=(?:new|kept|\w+@-?\d{1,19}))*)"
)
_LONGEST = 90_000  # characters, since a table's line may have 100 000


class Fate(StrEnum):
    NEW = "new"  # it began with nothing
    KEPT = "kept"  # it ran on through a change of the settings, with its open window


class Resumed(NamedTuple):
    """A quantity got back the state that it had in `run`, after its result that ended at `time`."""

    run: str
    time: int

    def __str__(self) -> str:
        return f"{self.run}@{self.time}"


@dataclass(frozen=True)
class Beginning:
    """`previous` is the run that a change of the settings or of the clock has just ended, if any."""

    previous: str | None
    quantities: Mapping[str, Fate | Resumed]
    ended: int = 0  # the time up to which the `previous` run had closed its periods

    def __str__(self) -> str:
        how = f"change in {self.previous}@{self.ended}" if self.previous else "start"
        fates = "".join(f" {name}={each}" for name, each in self.quantities.items())
        return f"begins after a {how}:{fates}" if len(fates) < _LONGEST else "begins with too much to tell"

    @staticmethod
    def parse(text: str) -> "Beginning":
        """Raises `ValueError` for a text that is garbled, or that was too long to be written."""
        if not (match := _FORM.fullmatch(text)):
            raise ValueError("the label does not tell how this run began")
        quantities: dict[str, Fate | Resumed] = {}
        for name, _, said in (word.partition("=") for word in match[3].split()):
            run, _, time = said.partition("@")
            quantities[name] = Resumed(run, int(time)) if time else Fate(said)
        return Beginning(match[1], quantities, int(match[2] or 0))

    @property
    def kept(self) -> set[str]:
        return {name for name, each in self.quantities.items() if each is Fate.KEPT}

    def past(self, skipped: "Beginning") -> "Beginning":
        """Gives this beginning as it follows the run before one that recorded nothing, and so has no file."""
        earlier = {name: skipped.quantities.get(name, Fate.NEW) for name in self.kept}
        return Beginning(skipped.previous, {**self.quantities, **earlier}, skipped.ended)
