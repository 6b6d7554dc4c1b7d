"""Stopping cleanly on SIGTERM and Ctrl-C, and hearing of SIGHUP, whenever they come."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_STOPS = (signal.SIGTERM, signal.SIGINT)


def defer_stops(*, hangups_too: bool = False) -> None:
    """Keep them waiting until `on_stop`: an exception in the middle of an import is not safe."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [*_STOPS, signal.SIGHUP] if hangups_too else _STOPS)


def on_stop(action: Callable[[], object]) -> None:
    """Run `action` in the main thread at the first of them, and ignore the rest."""

    def handle(*_: object) -> None:
        for number in _STOPS:
            signal.signal(number, signal.SIG_IGN)
        with suppress(RuntimeError):  # the event loop has closed
            action()

    for number in _STOPS:
        signal.signal(number, handle)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)


@contextmanager
def on_hangup(action: Callable[[], object]) -> Iterator[None]:
    """Run `action` in the main thread at each. Afterwards they are ignored."""
    signal.signal(signal.SIGHUP, lambda *_: action())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def wait_for_stop() -> None:
    """In place of `on_stop`."""
    signal.sigwait(_STOPS)
