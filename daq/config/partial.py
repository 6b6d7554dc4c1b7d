"""Single parts of a settings file, for commands that must work without its instruments and other files."""

from pathlib import Path

from daq.config.document import Data, Document, Mistake
from daq.config.storage import StorageKeys, storage
from daq.config.validation import validate


class PartialSettings:
    """These settings raise `InputError` only for the part that is asked for."""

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
        """Gives the names that results appear under. It loads every section's module, which takes a while."""
        from daq.config.file import published_sections

        return {name for section in published_sections() for name in self._names_in(section)}

    def publishes(self, name: str) -> bool:
        """Tells whether results appear under this name. For a channel it does so without that wait."""
        return name in self._names_in("channels") or name in self.published()

    def _names_in(self, section: str) -> set[str]:
        entries = self.keys.get(section)
        return set(entries) if isinstance(entries, dict) else set()
