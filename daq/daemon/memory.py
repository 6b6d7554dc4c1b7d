"""Saving each quantity's state, and giving it back after a restart, a reload or a step of the clock."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path

import orjson

from daq import metrology, pipeline
from daq.config.changes import fingerprints
from daq.config.settings import Settings
from daq.errors import counted
from daq.messages.events import StateReset
from daq.metrology.times import DAY, SECOND
from daq.pipeline.station import Pipeline
from daq.store.checkpoints import Checkpoint
from daq.store.event_queue import EventQueue
from daq.tables.beginning import Fate, Resumed

log = logging.getLogger(__name__)

_STALE = DAY  # learned noise is dropped after a stop of this length, and two more of its windows
_FIRST_SAVE = 8  # results; learned noise is saved again at each doubling of that count
_SAVE_EVERY = 600 * SECOND  # and at the latest after this time
_SAVES_A_COMMIT = 2  # so that a large station's saves do not hold up its results

Find = Callable[[str], Checkpoint | None]  # gives what the store has under a name


class Memory:
    """Decides when each quantity's state is saved, and gives it back when a run begins.

    Only the thread that runs the pipeline may use it.
    """

    def __init__(self, running: Pipeline, find: Find, events: EventQueue) -> None:
        self._pipeline = running
        self._find = find
        self._events = events
        self._run = ""
        self._keys: dict[str, str] = {}  # by quantity
        self._exact: set[str] = set()
        self._unsaved: dict[str, tuple[str, int]] = {}  # the run and the end of each one's latest window
        self._due: dict[str, None] = {}  # those of them with learned state that is to be saved, oldest first
        self._counts: Counter[str] = Counter()
        self._saved_at: dict[str, int] = {}
        self._made: dict[str, Checkpoint] = {}  # the checkpoints that `take` has not yet given
        running.watcher = self._note

    def _note(self, name: str, time: int) -> None:
        """Notes that a quantity has unsaved state, and whether it is its turn to be saved."""
        self._unsaved[name] = self._run, time
        if name not in self._exact:
            count = self._counts[name] = self._counts[name] + 1
            has_doubled = count >= _FIRST_SAVE and count.bit_count() == 1
            if has_doubled or time - self._saved_at.setdefault(name, time) >= _SAVE_EVERY:
                self._due[name] = None

    def take(self) -> list[Checkpoint]:
        """Gives what is to be stored with the results that the pipeline has given since the last call."""
        for name in self._exact & self._unsaved.keys():
            self._save(name)
        for _ in range(min(len(self._due), _SAVES_A_COMMIT)):
            self._save(next(iter(self._due)))
        made, self._made = self._made, {}
        return list(made.values())

    def save_all(self, *, but: Collection[str] = ()) -> None:
        """Saves every state that has a result since its last save, except for the quantities in `but`.

        Call it before the pipeline ends or is renewed. The next `take` gives the checkpoints.
        """
        for name in [each for each in self._unsaved if each not in but]:
            self._save(name)

    def resume(
        self, settings: Settings, kept: Collection[str], run: str, now: int
    ) -> dict[str, Fate | Resumed]:
        """Gives the quantities of a renewed pipeline their state back, and tells how each has fared."""
        self._run = run
        exact = {name: key for name, spec in settings.nodes.items() if (key := spec.state_key) is not None}
        self._exact = set(exact)
        self._keys = {name: f"{_code()}/{each}" for name, each in fingerprints(settings).items()} | exact
        fates: dict[str, Fate | Resumed] = {}
        for name, quantity in settings.quantities.items():
            if name in kept:
                fates[name] = Fate.KEPT
            else:
                self._counts[name] = 0
                self._saved_at.pop(name, None)
                fates[name] = self._restore(name, now, _STALE + 2 * quantity.period)
        if resumed := sum(isinstance(each, Resumed) for each in fates.values()):
            log.info("going on from the saved state of %s", counted(resumed, "quantity", "quantities"))
        return fates

    def _save(self, name: str) -> None:
        run, time = self._unsaved.pop(name)
        self._due.pop(name, None)
        self._saved_at[name] = time
        if (state := self._pipeline.save(name)) is not None:
            self._made[name] = Checkpoint(
                name, name in self._exact, self._keys[name], run, time, orjson.dumps(state)
            )

    def _restore(self, name: str, now: int, lasts: int) -> Fate | Resumed:
        """Gives a quantity its saved state, if that still applies. Learned state `lasts` so many ns."""
        if not (saved := self._made.get(name) or self._find(name)):
            return Fate.NEW
        if not saved.state:
            reason = "it cannot be read"
        elif saved.key != self._keys[name] or saved.exact != (name in self._exact):
            reason = "its settings have changed"
        elif not saved.exact and abs(now - saved.time) > lasts:
            reason = "it is too old"
        elif not self._pipeline.restore(name, orjson.loads(saved.state)):
            reason = "it cannot be read"
        else:
            return Resumed(saved.run, saved.time)
        if saved.exact or (name in self._exact and not saved.state):
            self._events.add(StateReset.because(name, reason))
        return Fate.NEW


@cache
def _code() -> str:
    """Gives a digest of the code that learns the noise, since other code may misread a saved state."""
    digest = hashlib.blake2b(digest_size=8)
    for package in (metrology, pipeline):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
