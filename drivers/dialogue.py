"""Questions and answers with an IEEE 488.2 instrument, never out of step.

Replies carry no label, but they come in the order of the questions. The invariants:

1. After opening, nothing is believed until the reply to `*IDN?` has been seen. A late reply to an
   earlier question, or what is left of one, comes before it and is dropped.
2. A question is asked only while nothing is waiting to be read.
3. A time-out, or anything unexpected, raises `LinkError`; the only way on is to open again.
4. An instrument that echoed `*IDN?` may echo any command. In any other, an echo is unexpected.
"""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from drivers.errors import MAX_IDENTITY, LinkError, LinkTimeout, legible
from drivers.links.base import START_UP_ALLOWANCE, Link
from drivers.links.connection import Connection
from drivers.numbers import scpi_reading

_ASK_AGAIN_AFTER = 1.0
IDENTITY = re.compile(r"[\"']?(?![eE][+-]?[0-9])[A-Za-z][ -~]+")


def quoted(reply: str) -> str:
    """A reply as it is shown in a message."""
    return ascii(reply[:60])


class Dialogue:
    """Outlives its links, because it must remember what the instrument may still be about to say."""

    def __init__(self, timeout: float, cancelled: threading.Event, line_end: str = "\n") -> None:
        self._timeout = timeout
        self._patience = max(timeout, START_UP_ALLOWANCE)
        self._line_end = line_end
        self._connection = Connection(cancelled)
        self._identity = ""
        self._newcomer = ""
        self._sent: deque[str] = deque(maxlen=100)
        self._echoes = False
        self._warm = False
        self._identities_owed = 0
        self._identities_before_abandoned = 0

    def open(self, connect: Callable[[], Link]) -> str:
        self._connection.open(connect())
        self._warm, self._echoes, self._newcomer = False, False, ""
        self.synchronise()
        return legible(self._identity, MAX_IDENTITY)

    def close(self) -> None:
        self._connection.close()

    def write(self, command: str) -> None:
        self._sent.append(command.strip())
        self._connection.send((command + self._line_end).encode("ascii"))

    def ask(self, query: str) -> str:
        return self._ask(query, self._timeout if self._warm else self._patience)

    def ask_briefly(self, query: str, wait: float) -> str | None:
        """None after silence. The next reply may then be this one's, and must be checked for that."""
        try:
            return self._ask(query, min(wait, self._timeout))
        except LinkTimeout:
            return None

    def measure(self, query: str, parse: Callable[[str], float | None] = scpi_reading) -> float:
        """A reading. The first may overstay the time-out without breaking the link, but is then lost."""
        asked = time.monotonic()
        reply = self.ask(query)
        self._warm = True
        if (value := parse(reply)) is None:
            raise LinkError(f"the reply to {query} is not a reading in the unit expected: {quoted(reply)}")
        self.check_quiet()  # a byte that turned into a line end leaves two halves, each of them a number
        return value if time.monotonic() - asked <= self._timeout else math.nan

    def confirm(self) -> None:
        """A stray reply that came just after a question was taken for its answer, and shows only here."""
        self.check_quiet()
        if self._identities_owed:  # so nothing has been answered since opening, and any of them will do
            self.write("*IDN?")
            reply = self._next_line(time.monotonic() + self._patience)
        else:
            reply = self.ask("*IDN?")
        if reply != self._identity:
            raise LinkError(f"the replies are out of step: {quoted(reply)} came for *IDN?")

    def check_quiet(self) -> None:
        lines = self._connection.lines()
        if lines.is_quiet():
            return
        for line in lines.waiting():
            if not (self._is_filler(line) or self._is_owed_identity(line)):
                raise LinkError(f"a reply came that was not asked for: {quoted(line)}")
        lines.drop_padding()
        # An echo may be under way. Anything else spoils the line that it starts, and shows then.
        echoing = self._echoes and any(sent.startswith(lines.partial.strip()) for sent in self._sent)
        if lines.in_mid_line and not (self._identities_owed or echoing):
            raise LinkError("bytes came that were not asked for")

    def _ask(self, query: str, timeout: float) -> str:
        self.check_quiet()
        self._identities_before_abandoned = self._identities_owed
        self.write(query)
        deadline = time.monotonic() + timeout
        try:
            while self._is_owed_identity(reply := self._next_line(deadline)):
                self._identities_before_abandoned -= 1
        except LinkTimeout as error:
            raise LinkTimeout(
                f"{error} came within {timeout:g} s of {query}; check the command, or raise the timeout"
            ) from None
        self._identities_owed = self._identities_before_abandoned = 0
        return reply

    def _next_line(self, deadline: float) -> str:
        while self._is_filler(line := self._connection.lines().read(deadline)):
            pass
        return line

    def _is_filler(self, line: str) -> bool:
        return not line.strip("\0 ") or (self._echoes and line in self._sent)

    def _is_owed_identity(self, line: str) -> bool:
        owed = self._identities_owed > 0 and line == self._identity
        self._identities_owed -= owed
        return owed

    def synchronise(self) -> None:
        """Drop whatever the instrument still has to say."""
        give_up = time.monotonic() + self._patience
        while True:
            self.write("*IDN?")
            self._identities_owed += 1
            with suppress(LinkTimeout):
                self._await_identity(min(give_up, time.monotonic() + _ASK_AGAIN_AFTER))
                break
            if time.monotonic() >= give_up:
                raise LinkTimeout("no answer to *IDN?; check the cable, the address and the line settings")
        # An identity asked for before an abandoned query comes before that query's reply, so it
        # proves nothing. Wait for the later ones, unless they turn out to have been lost.
        with suppress(LinkTimeout):
            while self._identities_before_abandoned > 0 and self._identities_owed > 0:
                self._await_identity(time.monotonic() + self._timeout)
                self._identities_before_abandoned -= 1
        self._identities_before_abandoned = 0

    def _await_identity(self, deadline: float) -> None:
        lines = self._connection.lines()
        while True:
            if (line := lines.read(deadline)) in self._sent:
                self._echoes = True
            elif IDENTITY.fullmatch(line):
                # A banner or an error text looks like an identity, and a late reading may follow it.
                plain = not self._identity and (line.count(",") >= 3 or " " not in line)
                if plain or line in (self._identity, self._newcomer):
                    break
                self._newcomer = line
            lines.drop_padding()
        self._identity = line
        self._identities_owed -= 1
