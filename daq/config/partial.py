"""Single parts of a settings file, for commands that must work without its instruments and other files."""

from pathlib import Path

from daq.config.document import Data, Document, Mistake
from daq.config.storage import StorageKeys, storage
from daq.config.validation import validate


class PartialSettings:
    """Raises `InputError`, but only for the part that is asked for."""

    def __init__(self, path: Path) -> None:
        self.document = Document(path)
        if not isinstance(self.document.data, dict):
            raise self.document.error(Mistake((), "there are no settings here. Name the daemon's file."))
        self.keys: dict[str, Data] = self.document.data

    def state_dir(self) -> Path:
        try:
            given = validate(StorageKeys, {"state_dir": self.keys.get("state_dir")})
        except Mistake as mistake:
            raise self.document.error(mistake) from None
        return storage(given, self.document.path.parent).state_dir

    def published(self) -> set[str]:
        """The names that results appear under."""
        sections = (self.keys.get(name) for name in ("channels", "derived", "positions"))
        return {name for section in sections if isinstance(section, dict) for name in section}
