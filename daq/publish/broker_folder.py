"""Where the embedded broker keeps its files: in the state directory, or in memory while that disk is full."""

import hashlib
import os
import resource
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from daq.messages.events import BrokerStorage, Notify, tell

_LEAVE_BELOW = 2_000_000  # bytes free: it must go before a write fails, which damages its files
_RETURN_ABOVE = 32_000_000
_CARRIED = 64_000_000  # the most that is copied to memory
_BLOCK = 16_000_000  # its files grow to half of this
_DATA = "jetstream"


def files_are_limited() -> bool:
    """Tells whether this process may only write files that are smaller than the broker needs."""
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return limit != resource.RLIM_INFINITY and limit < _BLOCK


def write_private(path: Path, text: str) -> None:
    """Writes a file that only its owner can read."""
    path.unlink(missing_ok=True)  # an older one may be open to all
    with open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)


class BrokerFolder:
    """The broker's folder. Sessions and their queues move with it, but only while the broker is stopped."""

    def __init__(self, home: Path, notify: Notify) -> None:
        self._home = self.path = home.absolute()
        self._notify = notify

    @property
    def away(self) -> bool:
        """Whether the files are in a temporary folder, and not in the state directory."""
        return self.path != self._home

    def should_move(self) -> bool:
        """Tells whether the state directory has become too full to stay in, or has room again."""
        if self.away:
            return self._has_room(_RETURN_ABOVE + _size(self.path))
        return _free(self._home) < _LEAVE_BELOW

    def settle(self) -> None:
        """Chooses the folder, and moves the files there. Raises `OSError` if there is no place at all."""
        refuge = self._refuge()
        displaced = refuge is not None and (refuge / _DATA).exists()  # perhaps by a daemon that was killed
        if self._has_room(_RETURN_ABOVE + _size(refuge) if refuge and displaced else _LEAVE_BELOW):
            if refuge and displaced:
                _carry(refuge, self._home)
                shutil.rmtree(refuge, ignore_errors=True)
                tell(self._notify, BrokerStorage(f"the embedded broker is back in {self._home}"))
            self.path = self._home
            return
        if refuge is None:
            raise OSError(0, f"neither {self._home} nor any temporary folder can be written to")
        refuge.mkdir(0o700, exist_ok=True)
        whole = displaced or (_size(self._home / _DATA) <= _CARRIED and _carry(self._home, refuge))
        if not self.away:
            text = (
                f"the embedded broker cannot write to {self._home}, and uses {refuge} until there is room. "
                f"What it keeps for absent subscribers {'will not survive a reboot' if whole else 'is lost'}."
            )
            tell(self._notify, BrokerStorage(text))
        self.path = refuge

    def set_aside(self, why: str) -> None:
        """Renames damaged files, over any earlier ones. Every message in them is in the store too."""
        aside = self.path / f"{_DATA}.damaged"
        with suppress(OSError):
            if os.path.lexists(self.path / _DATA):
                _remove(aside)
                (self.path / _DATA).rename(aside)
                text = (
                    f"the embedded broker cannot work with its files ({why}), and starts afresh. "
                    f"They are now {aside}. Lasting sessions, and what was queued for them, are lost."
                )
                tell(self._notify, BrokerStorage(text))

    def _has_room(self, size: int) -> bool:
        """Free space alone does not show a quota, or a disk that has turned read-only."""
        try:
            self._home.mkdir(0o700, parents=True, exist_ok=True)
            if _free(self._home) < size:
                return False
            with tempfile.TemporaryFile(dir=self._home) as probe:
                probe.write(bytes(4096 if files_are_limited() else _LEAVE_BELOW // 2))
        except OSError:
            return False
        return True

    def _refuge(self) -> Path | None:
        """Names the temporary folder. It is the same after a restart, so that no others pile up."""
        with suppress(OSError):
            identity = f"{self._home}:{self._home.parent.stat().st_ino}"
            name = f"metrodaq-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:16]}"
            for parent in (os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0], "/dev/shm", "/tmp"):
                if parent and os.access(parent, os.W_OK) and _ours_or_free(Path(parent, name)):
                    return Path(parent, name)
        return None


def _ours_or_free(path: Path) -> bool:
    try:
        found = path.lstat()
    except FileNotFoundError:
        return _free(path.parent) >= _LEAVE_BELOW
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077


def _free(path: Path) -> int:
    try:
        return shutil.disk_usage(path).free
    except OSError:
        return 0


def _size(folder: Path) -> int:
    size = 0
    with suppress(OSError):  # the broker deletes files as it goes
        for file in folder.rglob("*"):
            size += file.lstat().st_size
    return size


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    path.unlink(missing_ok=True)


def _carry(source: Path, target: Path) -> bool:
    """Copies the broker's files, whole or not at all, and tells which."""
    if not (source / _DATA).exists():
        return True
    copy = target / f"{_DATA}.new"
    try:
        _remove(copy)
        shutil.copytree(source / _DATA, copy)
        _remove(target / _DATA)
        copy.rename(target / _DATA)
    except OSError:
        shutil.rmtree(copy, ignore_errors=True)
        return False
    return True
