"""A disk that can be filled."""

import resource
import shutil
import subprocess
from contextlib import suppress

_ROOM = 2**30  # a tmpfs takes memory only for what it holds


def _mount(*arguments):
    return subprocess.run(["mount", *map(str, arguments)], capture_output=True, check=False).returncode == 0


class Disk:
    """A tmpfs if `mount` is set and allowed. Else a limit on the size of files stands in for a full disk."""

    def __init__(self, path, mount):
        self.path = path
        path.mkdir()
        self.mounted = mount and _mount("-t", "tmpfs", "-o", f"size={_ROOM}", "tmpfs", path)
        self.full = False

    def fill(self, pids):
        self.full = True
        if self.mounted:
            assert _mount("-o", f"remount,size={shutil.disk_usage(self.path).used + 2**23}", self.path)
            with suppress(OSError), (self.path / "ballast").open("wb", buffering=0) as ballast:
                while True:
                    ballast.write(bytes(65536))
        self.impose(pids)

    def free(self, pids):
        self.full = False
        if self.mounted:
            (self.path / "ballast").unlink()
            assert _mount("-o", f"remount,size={_ROOM}", self.path)
        self.impose(pids)

    def impose(self, pids):
        """Also for each new process."""
        _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        for pid in () if self.mounted else pids:
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (0 if self.full else most, most))

    def environment(self):
        """For a new process. The limit would also cut short the files that Python caches."""
        return {} if self.mounted else {"PYTHONDONTWRITEBYTECODE": "1"}

    def close(self):
        """What it held stays, for diagnosis."""
        if self.mounted:
            try:
                kept = shutil.copytree(self.path, self.path.with_suffix(".kept"))
            finally:
                subprocess.run(["umount", "--lazy", self.path], check=True)
            kept.replace(self.path)
