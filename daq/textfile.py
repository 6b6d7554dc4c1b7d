"""Opening text files as editors, spreadsheets and instruments save them; and writing small ones."""

import codecs
import io
import os
import select
import stat
from contextlib import suppress
from pathlib import Path

from daq.errors import InputError

PIPE_WAIT = 5.0  # seconds for a named pipe to get a writer
_SNIFF = 65536
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers are ASCII in every code page, and µ and ° have the same byte in the European ones.
codecs.register_error("daq-windows-1252", _as_windows_1252)


def open_text(path: Path, code_page: str | None = None) -> io.TextIOWrapper:
    """Open UTF-8, UTF-16 or Windows text, with any line end. A byte-order mark overrides `code_page`."""
    try:
        file, head = _open(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    if (encoding := _encoding(head)) is None:
        file.close()
        raise InputError(f"{path}:1: this is not a text file. Save it as text (a table as CSV or xlsx).")
    if code_page and encoding == "utf-8-sig" and not head.startswith(codecs.BOM_UTF8):
        encoding = code_page
    return io.TextIOWrapper(file, encoding, "daq-windows-1252" if encoding == "utf-8-sig" else "replace")


def _open(path: Path) -> tuple["io.BufferedReader[io.FileIO]", bytes]:
    """Open a file, and return it with its first bytes.

    It is opened without blocking, because a pipe with no writer would otherwise wait for ever.
    """
    raw = io.FileIO(path, opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK))
    file = io.BufferedReader(raw, _SNIFF)
    try:
        if is_pipe := stat.S_ISFIFO(os.fstat(raw.fileno()).st_mode):
            select.select([raw], [], [], PIPE_WAIT)
        os.set_blocking(raw.fileno(), True)  # a writer that is there may take as long as it likes
        if not (head := file.peek(_SNIFF)) and is_pipe:
            raise InputError(f"{path}: this pipe is empty, and nothing writes to it. Start the writer first.")
    except BaseException:
        file.close()
        raise
    return file, head


def _encoding(head: bytes) -> str | None:
    """Tell the encoding from a file's first bytes, or return None if it is not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):  # xlsx, xls, gzip
        return None
    head = head[:1024].rstrip(b"\0")
    if b"\0" not in head:
        return "utf-8-sig"
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def try_to_replace(path: Path, content: bytes) -> None:
    """Replace a file's content, wholly or not at all, and ignore any failure.

    This is for a note whose loss, as on a full disk, must not stop the daemon.
    """
    with suppress(OSError):
        (new := path.with_suffix(".new")).write_bytes(content)
        new.replace(path)
