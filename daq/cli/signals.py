"""Stopping cleanly on SIGTERM and Ctrl-C, and hearing of SIGHUP, whenever they come."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_STOPS = (signal.SIGTERM, signal.SIGINT)


def defer_stops(*, hangups_too: bool = False) -> None:
    """Keep SIGTERM and Ctrl-C waiting until `on_stop`, and with `hangups_too` SIGHUP until `on_hangup`.

    An exception in the middle of an import is not safe.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, [*_STOPS, signal.SIGHUP] if hangups_too else _STOPS)


def on_stop(action: Callable[[], object]) -> None:
    """Run `action` in the main thread at the first SIGTERM or Ctrl-C, and ignore any later ones."""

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
    """Run `action` in the main thread at each SIGHUP. After the block, SIGHUP is ignored."""
    signal.signal(signal.SIGHUP, lambda *_: action())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def wait_for_stop() -> None:
    """Wait for SIGTERM or Ctrl-C. Call it after `defer_stops`, in place of `on_stop`."""
    signal.sigwait(_STOPS)
