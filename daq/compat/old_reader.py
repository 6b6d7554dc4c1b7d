"""The reader of the store that the page once had, on top of the present one."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from daq.metrology.arrays import Floats
from daq.store.read_only import Unreadable
from daq.store.reader import StoreReader


@contextmanager
def _as_sqlite_errors() -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        cause = error.__cause__
        while cause and not isinstance(cause, sqlite3.Error):
            cause = cause.__cause__
        raise cause or sqlite3.DataError(error.reason) from None


class Stored(StoreReader):
    """The page's reader of the store, which raises `sqlite3.Error` and has a `close`."""

    def __init__(self, path: Path) -> None:
        if not os.access(path, os.R_OK):
            raise sqlite3.OperationalError("unable to open database file")
        super().__init__(path, in_daemon=True)

    def close(self) -> None:
        """Does nothing, since nothing is held open between queries."""

    def _rows(self, condition: str, **values: object) -> Floats:
        with _as_sqlite_errors():
            return super()._rows(condition, **values)

    def _ask(self, sql: str, **values: object) -> list[Any]:
        with _as_sqlite_errors():
            return super()._ask(sql, **values)
