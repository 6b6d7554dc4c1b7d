"""Several queries in one line, for an instrument whose every reply is slow in coming.

IEEE 488.2 allows it, but not all firmware does. So a line is relied on only once it has been tried,
at a moment when its replies were known.
"""

from collections.abc import Callable, Sequence

from drivers.dialogue import Dialogue, quoted
from drivers.errors import LinkError

_SLOW = 0.005  # seconds for the queries one by one,
_SLOW_ROUNDS = 3  # so many times in a row
_LONGEST = 100  # characters; an input buffer may hold no more
_MARGIN = 0.1  # seconds

Judge = Callable[[Sequence[str]], None]  # of the replies; raises `LinkError`


class JoinedQueries:
    def __init__(self, dialogue: Dialogue) -> None:
        self._dialogue = dialogue
        self._proven: set[str] = set()
        self._refused = False
        self._slow_rounds = 0

    def forget(self) -> None:
        """After opening: it may be another instrument. One that has refused is not troubled again."""
        self._proven, self._slow_rounds = set(), 0

    def ask(self, queries: Sequence[str]) -> list[str] | None:
        """The replies, or None if these queries must be asked one by one."""
        if (line := _joined(queries)) not in self._proven:
            return None
        return _split(self._dialogue.ask(line), len(queries))

    def consider(self, queries: Sequence[str], took: float, judge: Judge) -> bool:
        """They have just been asked one by one, and all was well. True if a try may have left errors."""
        self._slow_rounds = self._slow_rounds + 1 if took > _SLOW else 0
        if self._refused or self._slow_rounds < _SLOW_ROUNDS or len(line := _joined(queries)) > _LONGEST:
            return False
        self._refused = True
        reply = self._dialogue.ask_briefly(line, 2 * took + _MARGIN)
        try:
            judge(_split(reply or "", len(queries)))
        except LinkError:
            self._dialogue.synchronise()
            return True
        self._refused = False
        self._proven.add(line)
        return False


def _joined(queries: Sequence[str]) -> str:
    """After a semicolon, only a colon leads back to the root of the commands."""
    return ";".join(query if query[0] in ":*" else f":{query}" for query in queries).removeprefix(":")


def _split(reply: str, count: int) -> list[str]:
    """The last may hold semicolons of its own, as the text of an error does."""
    if len(replies := reply.split(";", count - 1)) < count:
        raise LinkError(f"the replies are out of step: {quoted(reply)} came for {count} queries")
    return [each.strip(" \t") for each in replies]
