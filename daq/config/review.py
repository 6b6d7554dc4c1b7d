"""Gathering the remarks on a file, and giving each result the ambiguities that bear on it."""

from collections.abc import Iterable

from daq.config.document import Key
from daq.config.remarks import Remark, under
from daq.config.validation import at


class Review:
    """A review takes the remarks on each constant and quantity after those on what it uses."""

    def __init__(self) -> None:
        self._passed_on: dict[str, list[Remark]] = {}  # by the constant or formula that they are about
        self.remarks: list[Remark] = []

    def add(self, key: Key, remarks: Iterable[Remark]) -> list[Remark]:
        """Places remarks under `key`. Raises `Mistake` for a figure on decibels that has two readings."""
        with at(*key):
            placed = under(key, remarks)
        self.remarks += placed
        return placed

    def pass_on(self, name: str, key: Key, remarks: Iterable[Remark]) -> None:
        """Adds remarks that also bear on every result which uses `name`."""
        self._passed_on[name] = self.add(key, remarks)

    def inherited(self, names: Iterable[str | None]) -> list[Remark]:
        """Gives the remarks that these names pass on."""
        return [each for name in names for each in self._passed_on.get(name or "", ())]
