"""The page's files, and plotly's script from its wheel: compressed once, and kept."""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_GZIP = 31  # zlib's window bits for that container
_PIECE = 32_768  # bytes


@dataclass(frozen=True)
class Asset:
    """One of the page's files, compressed with gzip. `tag` is its ETag."""

    content_type: str
    size: int
    packed: bytes
    tag: str

    def unpacked(self) -> Iterator[bytes]:
        unpacker = zlib.decompressobj(_GZIP)
        left = pieces(self.packed, _PIECE // 8)  # they swell, and a stuck client holds on to one
        return map(unpacker.decompress, left)


def pieces(body: bytes, size: int = _PIECE) -> Iterator[bytes]:
    return (body[at : at + size] for at in range(0, len(body), size))


def files() -> dict[str, Path]:
    """Gives the page's files by their routes. A request's path is only ever looked up here."""
    folder = Path(__file__).with_name("static")
    found = {f"/static/{path.name}": path for path in folder.iterdir() if path.suffix in _TYPES}
    found["/"] = found.pop("/static/index.html")
    if (plotly := find_spec("plotly")) and plotly.origin:  # importing it would cost memory for nothing
        found["/static/plotly.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return found


def load(path: Path) -> Asset:
    """Reads and compresses a file. Raises `OSError`."""
    packer, parts = zlib.compressobj(wbits=_GZIP), []
    with path.open("rb") as file:
        while piece := file.read(_PIECE):
            parts.append(packer.compress(piece))
        size = file.tell()
    packed = b"".join([*parts, packer.flush()])
    tag = f'W/"{hashlib.sha256(packed).hexdigest()[:20]}"'
    return Asset(f"{_TYPES[path.suffix]}; charset=utf-8", size, packed, tag)
