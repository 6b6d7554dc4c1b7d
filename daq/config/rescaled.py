"""How a formula over varying signals uses another that only rescales one, such as `v_shunt / r_shunt`.

Such a quantity is a signal in its own right. In a product it enters sample by sample, as its channel
would. In a quotient, or beside its own channel, its mean may well be what is meant, and that is kept.
"""

from collections.abc import Iterator, Mapping

from daq.metrology.formula import Call, Tree, names_in
from daq.pipeline.nodes.derived.spec import DerivedSpec


class Rescaled:
    """This takes the derived quantities of one file, each after those that it uses."""

    def __init__(self, varying_channels: frozenset[str]) -> None:
        # For each name that varies within a window, the channels that it comes from.
        self._signals = {name: frozenset([name]) for name in varying_channels}
        self._means: dict[str, frozenset[str]] = {}  # the same for those that always enter as their means
        self._channels = varying_channels

    def used_by(self, tree: Tree, text: str) -> tuple[list[str], list[str]]:
        """Lists those that this formula takes sample by sample, and those that it could take either way."""
        used = [
            name for name in dict.fromkeys(names_in(tree)) if name in self._signals.keys() - self._channels
        ]
        if used == [text.strip()]:  # naming one alone is the way to ask for its mean
            return [], []
        is_product = self._degree(tree) is not None and not any(self._meetings(tree))
        return (used, []) if is_product else ([], used)

    def add(self, spec: DerivedSpec, tree: Tree) -> None:
        if spec.varying:
            is_signal = not spec.means and self._degree(tree) == 1
            (self._signals if is_signal else self._means)[spec.name] = spec.timed_by & self._channels

    def _degree(self, tree: Tree) -> float | None:
        """Gives the degree as a polynomial in the signals, or None if it is no polynomial."""
        if not isinstance(tree, Call):
            return float(tree in self._signals)
        found = [self._degree(each) for each in tree.arguments]
        degrees = [each for each in found if each is not None]
        if len(degrees) < len(found):
            return None
        match tree.operation, tree.arguments[-1]:
            case "+" | "-", _:
                return max(degrees)
            case "*", _:
                return sum(degrees)
            case "/", _ if not degrees[1]:
                return degrees[0]
            case "**", float(power) if power.is_integer() and power >= 0:
                return degrees[0] * power
        return None if any(degrees) else 0.0

    def _meetings(self, tree: Tree) -> Iterator[bool]:
        """Tells for each sum whether one channel is on both sides under two names, as in `ms - m * m`."""
        if isinstance(tree, Call):
            if tree.operation in ("+", "-"):
                left, right = (self._varying(each) for each in tree.arguments)
                yield any(a != b and left[a] & right[b] for a in left for b in right)
            for argument in tree.arguments:
                yield from self._meetings(argument)

    def _varying(self, tree: Tree) -> Mapping[str, frozenset[str]]:
        known = self._signals | self._means
        return {name: known[name] for name in names_in(tree) if name in known}
