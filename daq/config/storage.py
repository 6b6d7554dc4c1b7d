"""The keys that say what is kept on disk, and where."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator

from daq.config.units import Quantity
from daq.config.values import Section
from drivers.marks import Default, Form, also_written, only_written

UNLIMITED = 2**62  # what `none` stands for, in bytes or nanoseconds
STORE_SIZE = Default(4, "{} GB")  # the store applies it, on top of what an older store already held
_STATE_DIR = Default("state", "`{}`, or systemd's `StateDirectory`")
# These are not pint's units, since it would take the Gb of a slip for gigabits.
_BYTES = {"": 1, "B": 1} | {
    prefix + "B": base**power
    for base, prefixes in ((1000, ("k", "M", "G", "T")), (1024, ("Ki", "Mi", "Gi", "Ti")))
    for power, prefix in enumerate(prefixes, 1)
}


def _bytes(least: str) -> PlainValidator:
    def size(given: object) -> int:
        if given == "none":
            return UNLIMITED
        quantity = Quantity.parse(given)
        if quantity.unit not in _BYTES:
            raise ValueError(f"{quantity} is not a size. Use kB, MB, GB or TB (case matters), or write none.")
        return min(round(quantity.number * _BYTES[quantity.unit]), UNLIMITED)

    def check(given: object) -> int:
        if size(given) < size(least):
            raise ValueError(f"{given} is too small. Give {least} or more, or write none.")
        return size(given)

    return PlainValidator(check)


def _nanoseconds(given: object) -> int:
    if given == "none":
        return UNLIMITED
    if (seconds := Quantity.parse(given).difference("s")) < 1:
        raise ValueError(f"{given} is too short. Give 1 s or more, as in 400 d, or write none.")
    return min(round(seconds * 1e9), UNLIMITED)


_Duration = Annotated[int, PlainValidator(_nanoseconds), only_written(Form.POSITIVE, "none")]
_BYTES_OR_NONE = only_written(Form.BYTES, "none")


class Retention(Section):
    age: _Duration = Field(
        UNLIMITED, description="Delivered messages older than this are deleted, as in 400 d."
    )
    size: Annotated[int | None, _bytes("1 MB"), _BYTES_OR_NONE, STORE_SIZE] = Field(
        None, description="The store and its log together stay within this size, which is at least 1 MB."
    )


_FILE_SIZE = Default(100, "{} MB")


class RecordKeys(Section):
    folder: str = Field(
        min_length=1, description="The files go in this folder, which is relative to the settings file."
    )
    file_size: Annotated[int, _bytes("1 kB"), _BYTES_OR_NONE, _FILE_SIZE] = Field(
        _FILE_SIZE.value * 10**6, description="A new file begins before this size is passed."
    )
    file_time: _Duration = Field(UNLIMITED, description="A new file begins after this time.")
    keep: Annotated[int, _bytes("10 kB"), _BYTES_OR_NONE] = Field(
        UNLIMITED, description="The oldest files are deleted to stay within this size."
    )


def _retention(given: object) -> object:
    return {"age": "none", "size": "none"} if given == "none" else given


def _record(given: object) -> object:
    if given == "":
        raise ValueError("is empty. Name a folder, or remove it.")
    return {"folder": given} if isinstance(given, str) else given


class StorageKeys(Section):
    state_dir: Annotated[str | None, _STATE_DIR] = Field(
        None,
        min_length=1,
        description="This folder holds the store, for one daemon at a time. It is relative to the settings "
        "file.",
    )
    retention: Annotated[Retention, BeforeValidator(_retention), also_written("none")] = Field(
        Retention(), description="These keys say how much the store keeps. With `none` there is no limit."
    )
    record: Annotated[RecordKeys | None, BeforeValidator(_record), also_written(Form.TEXT)] = Field(
        None, description="Raw readings are recorded in files. Text alone is the `folder`."
    )


@dataclass(frozen=True)
class Rotation:
    file_size: int
    file_time: int  # nanoseconds
    keep: int  # bytes


@dataclass(frozen=True)
class Storage:
    state_dir: Path
    record: Path | None
    retention: Retention
    rotation: Rotation


def storage(given: StorageKeys, folder: Path) -> Storage:
    """Resolves the paths against `folder`. Under systemd the state goes by default where the unit says."""

    def path(text: str) -> Path:
        return folder / os.path.expanduser(text)  # noqa: PTH111 (Path's can raise)

    default = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or _STATE_DIR.value
    record = given.record or RecordKeys(folder=".")
    # Files are deleted whole, so one must be a small part of what is kept.
    rotation = Rotation(min(record.file_size, record.keep // 4), record.file_time, record.keep)
    recorded = path(record.folder) if given.record else None
    return Storage(path(given.state_dir or default), recorded, given.retention, rotation)
