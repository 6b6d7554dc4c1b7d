"""What every link offers."""

import termios
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, Protocol

from pydantic import Field

from drivers.base import Keys
from drivers.errors import LinkError

# Instruments that are starting up, or were just set up, are slower than their usual time-out.
START_UP_ALLOWANCE = 5.0


class SerialKeys(Keys):
    """Line settings. They have no effect on a link that is not serial."""

    baud: int = Field(9600, gt=0, le=20_000_000, description="A serial line runs at this speed.")
    data_bits: int = Field(8, ge=5, le=8, description="A serial line has so many data bits.")
    parity: Literal["none", "even", "odd"] = Field("none", description="A serial line has this parity.")
    stop_bits: int = Field(
        1,
        ge=1,
        le=2,
        description="A serial line has so many stop bits. A meter's profile may have another default.",
    )


class Link(Protocol):
    """An open pipe that never drops bytes without raising `LinkError`."""

    def send(self, data: bytes) -> None: ...

    def receive(self, wait: float) -> bytes:
        """Whatever has arrived, waiting about `wait` seconds at most for the first byte."""

    def close(self) -> None: ...


class WholeReplies:
    """Marks a link whose wait for a reply cannot be taken in slices: a time-out may drop bytes."""


def link_error(error: Exception) -> LinkError:
    return LinkError(" ".join(str(error).split()) or type(error).__name__)


@contextmanager
def link_errors(*kinds: type[Exception]) -> Iterator[None]:
    """Turn a transport's errors into `LinkError`. An unplugged port raises `termios.error`, no `OSError`."""
    caught: tuple[type[Exception], ...] = (OSError, termios.error, *kinds)
    try:
        yield
    except LinkError:
        raise
    except caught as error:
        raise link_error(error) from error
