"""The state directory as plain files: what must be done without SQLite, or on a full disk."""

import errno
import fcntl
import itertools
import os
import time
from contextlib import ExitStack, suppress
from pathlib import Path

FILE_NAME = "store.sqlite"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_MAGIC = b"SQLite format 3\0"
_RESERVE = 2_000_000  # bytes; more than the write-ahead log holds between two checkpoints
_LOW = 1_000_000


class StateInUse(Exception):
    """Another daemon has the state directory."""


def size_of(path: Path) -> int:
    """Gives a file's size in bytes, or 0 if that cannot be found."""
    try:
        return path.stat().st_size
    except OSError:
        return 0


def free_bytes(folder: Path) -> int:
    """Gives the room that this process may still use on a folder's disk."""
    disk = os.statvfs(folder)
    return disk.f_frsize * (disk.f_bavail if os.geteuid() else disk.f_bfree)


class StateDir:
    """Holds the directory against other daemons. Opening may raise `OSError` and `StateInUse`."""

    def __init__(self, folder: Path) -> None:
        self.store = folder / FILE_NAME
        self.wal = folder / f"{FILE_NAME}-wal"
        self._folder = folder
        self._reserve = folder / "reserve"
        self._epoch_ended = folder / "epoch-ended"
        self.full = False  # the disk is full, or nearly so
        self.tight = False  # it has been full, and has not had ample room since
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder, self.store, self.wal):
            if path.exists() and not os.access(path, os.R_OK | os.W_OK):
                raise PermissionError(errno.EACCES, f"{path.name} is not writable")
        with ExitStack() as locks:
            # The directory can be locked on any disk. The file is what other releases lock.
            for path, flags in ((folder, os.O_RDONLY), (folder / "lock", os.O_WRONLY | os.O_CREAT)):
                try:
                    locks.callback(os.close, descriptor := os.open(path, flags, 0o666))
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise StateInUse from None
                except OSError as error:
                    if error.errno not in (*NO_ROOM, errno.EBADF):  # NFS locks no directory
                        raise
            self._locks = locks.pop_all()

    def close(self) -> None:
        self._locks.close()

    def stated_format(self) -> int | None:
        """Reads the store's format from its files. It gives 0 for no store, and None for no database.

        SQLite would write to the files merely to tell this. Call it before any connection is open: closing
        the file drops the process's locks on it.
        """
        if not size_of(self.store):
            return None if size_of(self.wal) else 0
        with self.store.open("rb") as file:
            headers = [file.read(100)]
        if not headers[0].startswith(_MAGIC) or headers[0][18:20] not in (b"\1\1", b"\2\2"):
            return None
        with suppress(FileNotFoundError), self.wal.open("rb") as file:
            start = file.read(32)
            step = 24 + max(int.from_bytes(start[8:12]), 512)
            for offset in range(32, size_of(self.wal), step):
                frame = os.pread(file.fileno(), 124, offset)
                if frame[8:16] != start[16:24]:  # left from before the log began again
                    break
                if int.from_bytes(frame[:4]) == 1 and frame[24:].startswith(_MAGIC):
                    headers.append(frame[24:])
        return max(int.from_bytes(header[60:64], signed=True) for header in headers)

    def set_aside(self) -> Path:
        """Renames the store and its companion files to a name that nothing has yet, and returns that path."""
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        stems = (f"damaged-{stamp}-{count}.sqlite" for count in itertools.count(1))
        name = next(stem for stem in stems if not any(self._folder.glob(f"{stem}*")))
        # The store goes first: without its log it could pass for whole, with counters that are behind.
        for suffix in ("", "-wal", "-shm", "-journal"):
            with suppress(FileNotFoundError):
                (self._folder / f"{FILE_NAME}{suffix}").rename(self._folder / f"{name}{suffix}")
        return self._folder / name

    @property
    def epoch_ended(self) -> bool:
        """Whether results were numbered that the store knows nothing of.

        The mark is an empty file, which needs no room on a full disk.
        """
        return self._epoch_ended.exists()

    @epoch_ended.setter
    def epoch_ended(self, ended: bool) -> None:
        with suppress(OSError):  # the stored epoch may safely go on; this only shows the break
            if ended:
                self._epoch_ended.touch()
            else:
                self._epoch_ended.unlink()

    def watch_room(self) -> None:
        """Updates `full` and `tight`, and keeps a reserve file until the disk is full.

        Deleting from a database takes room, which the reserve then gives.
        """
        with suppress(OSError):
            self.full = (free := free_bytes(self._folder)) < _LOW
            if self.full:
                self.release_reserve()
            elif free > 2 * _RESERVE:
                self.tight = False
                if size_of(self._reserve) < _RESERVE:
                    with self._reserve.open("wb") as file:
                        os.posix_fallocate(file.fileno(), 0, _RESERVE)

    def release_reserve(self) -> None:
        """Notes that the disk is full, and deletes the reserve file to make room."""
        self.full = self.tight = True
        with suppress(OSError):
            self._reserve.unlink()
