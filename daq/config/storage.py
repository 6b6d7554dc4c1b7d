"""The keys that say what is kept on disk, and where."""

import os
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from daq.config.values import Section


class StorageKeys(Section):
    state_dir: str | None = Field(None, min_length=1)
    record: str | None = Field(None, min_length=1)


@dataclass(frozen=True)
class Storage:
    state_dir: Path
    record: Path | None


def storage(given: StorageKeys, folder: Path) -> Storage:
    """Paths are relative to `folder`. Under systemd the state goes by default where the unit says."""

    def path(text: str) -> Path:
        return folder / os.path.expanduser(text)  # noqa: PTH111 (Path's can raise)

    default = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or "state"
    return Storage(path(given.state_dir or default), path(given.record) if given.record else None)
