"""One connection that several instruments share, each from its own thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar

from drivers.errors import LinkError


class Connection(Protocol):
    def close(self) -> None: ...


ConnectionT = TypeVar("ConnectionT", bound=Connection)


class _Shared(Generic[ConnectionT]):
    def __init__(self) -> None:
        self.connection: ConnectionT | None = None
        self.seats = 0
        self.queue: deque[object] = deque()  # the first has the turn


_changed = threading.Condition()
_buses: dict[str, _Shared[Any]] = {}


class Seat(Generic[ConnectionT]):
    """One instrument's place on the bus called `name`. The last to leave closes the connection."""

    def __init__(self, name: str, connect: Callable[[], ConnectionT], cancelled: threading.Event) -> None:
        self._name = name
        self._connect = connect
        self._cancelled = cancelled
        with _changed:
            self._bus: _Shared[ConnectionT] = _buses.setdefault(name, _Shared())
            self._bus.seats += 1

    @contextmanager
    def turn(self, only: ConnectionT | None = None) -> Iterator[ConnectionT]:
        """The connection, opened if need be, in the order of asking. It stays open unless `drop` is called.

        With `only`, raises `LinkError` if that connection has been dropped meanwhile.
        """
        bus, ticket = self._bus, object()
        try:
            with _changed:
                bus.queue.append(ticket)
                while bus.queue[0] is not ticket:
                    if not _changed.wait(0.5) and self._cancelled.is_set():
                        raise LinkError("cancelled")
            if only is not None and bus.connection is not only:
                raise LinkError("the shared connection was lost")
            if bus.connection is None:
                bus.connection = self._connect()
            yield bus.connection
        finally:
            with _changed:
                bus.queue.remove(ticket)
                _changed.notify_all()

    def drop(self) -> None:
        """During a turn: the connection itself has failed, and not just this instrument."""
        connection, self._bus.connection = self._bus.connection, None
        if connection is not None:
            connection.close()

    def leave(self) -> None:
        with _changed:
            self._bus.seats -= 1
            if not self._bus.seats:
                del _buses[self._name]
                self.drop()
