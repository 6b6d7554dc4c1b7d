"""Numbering results and keeping them: in the store, or in memory while that fails.

- A result goes out under the stored epoch only after it is committed with its counter.
- An epoch that began in memory is stored only together with the last message that is in memory.
- An id is the store's plus an offset, and those in memory follow. The id of a message that waits never
  falls, so a delivery mark that comes late can repeat a message, but not skip one.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from daq.config.storage import Retention
from daq.errors import RunError
from daq.messages.events import DiskLow, EpochChanged, ResultsDropped, StoreBack, StoreDamaged, StoreFailed
from daq.messages.result import Result
from daq.messages.status import StoreState
from daq.pipeline.fence import Encoder
from daq.store import spill
from daq.store.checkpoints import Checkpoint, SavedStates
from daq.store.database import Damaged, Full, Message, Store, Unavailable, new_epoch, refuse_newer
from daq.store.event_queue import EventQueue
from daq.store.retention import Pruner
from daq.store.state_dir import StateDir, size_of

log = logging.getLogger(__name__)

_RETRY = 1.0  # seconds
_REMIND_EVERY = 60.0
_UPKEEP_EVERY = 1.0
_PORTION = 1_000_000  # bytes moved from memory to the store in one transaction


class Ledger:
    """Gives results their `epoch` and `seq`, and keeps them and the events until they are delivered.

    One thread uses it at a time. Opening may raise `OSError` and `RunError`; later faults are events.
    """

    def __init__(self, state: StateDir, limits: Retention, events: EventQueue) -> None:
        self._state = state
        self.limits = limits
        self._events = events
        self._store: Store | None = None
        self._pruner: Pruner | None = None
        self._memory = spill.Spill()
        self._encode = Encoder(events.add)
        self.states = SavedStates()
        self._offset = 0
        self._fault: str | None = None  # why results go to memory
        self._announced = self._was_tight = False
        self._retry_due = self._remind_due = self._renew_due = self._upkeep_due = 0.0
        self._dropped = self._unreported = 0
        self.epoch = new_epoch()
        self.last_seq: dict[str, int] = {}
        refuse_newer(state.store, (version := state.stated_format()) or 0)
        with self._faults():
            if version is None:
                raise Damaged("it is not a database")
            store = self._open()
            store.add_index()
            if not state.epoch_ended:
                self.epoch, self.last_seq = store.epoch, dict(store.last_seq)
            else:
                text = "the last run ended with results in memory only, so a new epoch begins"
                self._events.add(EpochChanged(text, self.epoch))
            if store.alone:
                raise Full("the disk is full")
        self._retry()

    @property
    def backlog(self) -> int:
        return (self._store.backlog if self._store else 0) + len(self._memory.waiting)

    def health(self) -> dict[str, Any]:
        """Gives the field `store` of the status message."""
        on_disk = StoreState.DISK_LOW if self._state.tight else StoreState.OK
        return {
            "state": StoreState.MEMORY if self._fault else on_disk,
            "error": self._fault,
            "epoch": self.epoch,
            "bytes": size_of(self._state.store) + size_of(self._state.wal),
            "in_memory": len(self._memory.waiting),
            "dropped": self._dropped,
        }

    def needs_upkeep(self) -> bool:
        """Tells whether `add` has work to do even without results."""
        busy = self._fault or self._events.waiting or (self._pruner and self._pruner.busy)
        return bool(busy) or time.monotonic() >= self._upkeep_due

    def add(self, results: Sequence[Result], checkpoints: Sequence[Checkpoint] = ()) -> list[Message]:
        """Keeps results with their `checkpoints`, and the events that wait. Returns the messages of both."""
        self._upkeep_due = time.monotonic() + _UPKEEP_EVERY
        self._watch()
        self.states.hold(checkpoints)
        messages = self._events.take()
        if not self._fault:
            numbered, counters = self._numbered(results)
            with self._faults():
                self._write(messages + numbered, self.epoch, counters)
                self._memory.first += len(messages) + len(numbered)
                self.last_seq |= counters
                self.states.store_learned(checkpoints, self._pruner.size if self._pruner else 0)
                return messages + numbered
        numbered, counters = self._numbered(results)
        self.last_seq |= counters
        messages += self._events.take() + numbered
        self._count_dropped(self._memory.add(messages))
        self._retry(2 * spill.weight(messages))
        return messages

    def undelivered(self, limit: int) -> list[tuple[int, Message]]:
        """Gives the oldest undelivered messages with their ids: the store's first, then those in memory."""
        if self._store and self._store.backlog:
            with self._faults():
                return [(number + self._offset, each) for number, each in self._store.undelivered(limit)]
        return [] if self._store and self._store.backlog else self._memory.undelivered(limit)

    def mark_delivered(self, last_id: int) -> None:
        """Notes that the broker has acknowledged every message up to `last_id`."""
        self._memory.mark_delivered(last_id)
        if store := self._store:
            store.delivered = max(store.delivered, min(last_id - self._offset, store.last_id))
            if not self._fault:
                with self._faults(), suppress(Unavailable):  # the next write takes the mark along
                    store.save()

    def close(self) -> None:
        """Makes a last try to store what is in memory, logs what is lost, and closes the store."""
        self._retry_due = self._remind_due = 0.0
        self._watch()
        self._retry(2 * spill.CAPACITY)
        if not self._fault:
            self.add([])
        if self._fault and (lost := len(self._memory.waiting)):
            log.error("%d undelivered messages were in memory only, and are lost", lost)
        if self._store:
            with suppress(Damaged, Unavailable):
                self._store.save()
            self._store.close()

    def _numbered(self, results: Sequence[Result]) -> tuple[list[Message], dict[str, int]]:
        """Gives the results as messages, and the counters that they change."""
        messages, counters = [], {each.channel: self.last_seq.get(each.channel, 0) for each in results}
        for each in results:
            seq = counters[each.channel] = counters[each.channel] + 1
            payload = self._encode(each.numbered(self.epoch, seq))
            messages.append(Message(each.station, each.channel, seq, each.end, payload))
        return messages, counters

    def _write(
        self, messages: Sequence[Message], epoch: str, counters: dict[str, int], *, sent: bool = False
    ) -> None:
        store, pruner = self._store, self._pruner
        assert store
        assert pruner
        pruner.limits, renewed = self.limits, epoch != store.epoch
        states = self.states.statements() if epoch == self.epoch else []  # they go with the last message
        for last_try in (False, True):
            try:
                pruner.make_room(len(messages), spill.weight(messages))
                if messages or renewed or states:
                    store.append(messages, epoch, counters, sent=sent, also=states)
                break
            except Full:
                if last_try:
                    raise
                self._state.release_reserve()
                store.checkpoint()
        if states:
            self.states.stored()
        if renewed and epoch == self.epoch:
            self._state.epoch_ended = False

    def _open(self) -> Store:
        """Opens the store in place of any that is open. On a full disk, no other process can read it."""
        previous = self._store
        for alone in (False, True):
            if self._store:
                self._store.close()
            self._store = None
            try:
                store = self._store = Store(self._state.store, alone=alone)
                store.load(patient=not self._fault)
                self._pruner = Pruner(store, self._state, self.limits, self._count_dropped)
                break
            except (Unavailable, RunError) as error:
                if self._store:
                    self._store.close()
                self._store = None
                if alone or isinstance(error, RunError):
                    raise
        if previous and previous.epoch == store.epoch:
            store.delivered = max(store.delivered, min(previous.delivered, store.last_id))
        else:
            self._dropped += store.dropped
            self._renumber()
        store.dropped = self._dropped
        self.states.open(store)
        return store

    def _renumber(self) -> None:
        """Gives all that waits new ids, above every one that was handed out, since its order has changed."""
        self._offset = self._memory.first + len(self._memory.waiting)
        self._memory.first = self._offset + (self._store.last_id if self._store else 0) + 1

    def _retry(self, at_least: int = 0) -> None:
        """Moves a portion from memory to the store, if a try is due. The store takes over after the last."""
        if not self._fault or time.monotonic() < self._retry_due:
            return
        with self._faults():
            store = self._store if self._store and not self._store.alone else self._open()
            assert self._pruner
            if store.alone:
                raise Full("the disk is full")
            store.be_patient(False)
            self._pruner.limits = self.limits
            self._pruner.check_log()
            if self._retry_due:  # not again while it is catching up
                self._pruner.make_room(0, 0)
                store.probe()
            if not store.last_id:  # a large store gets its index only at a start
                store.add_index()
            self._retry_due = 0.0
            portion = min(_PORTION, self._pruner.log_size // 2)
            if any(self._move(store, portion) for _ in range(2 + at_least // portion)):
                store.be_patient(True)
                if self._announced:
                    self._events.add(StoreBack("results are stored again", self.epoch))
                self._fault, self._announced = None, False

    def _move(self, store: Store, size: int) -> bool:
        """Moves about `size` bytes from memory to the store. Returns whether those were the last."""
        memory = self._memory
        if store.backlog:  # a store that was opened late: one mark cannot tell these from its own
            memory.remove(len(memory.sent))
        messages = memory.oldest(size)
        last = len(messages) == len(memory.sent) + len(memory.waiting)
        epoch, counters = (self.epoch, self.last_seq) if last else (new_epoch(), {})
        self._write(messages, epoch, counters, sent=bool(memory.sent))
        memory.remove(len(messages))
        self._offset = memory.first - store.last_id - 1
        return last

    @contextmanager
    def _faults(self) -> Iterator[None]:
        """Catches a fault of the store, after which results go to memory under a new epoch."""
        try:
            yield
        except (Damaged, Unavailable) as error:
            if not self._fault:
                self.epoch, self.last_seq = new_epoch(), {}
                self._state.epoch_ended = True
            self._fault, self._retry_due = str(error), time.monotonic() + _RETRY
            if isinstance(error, Damaged):
                self._set_aside(error)
            elif not self._announced:
                self._announced = True
                text = (
                    f"{self._state.store} cannot be written: {error}. Results are published from memory "
                    "under a new epoch, and a stop loses those that are not delivered"
                )
                self._events.add(StoreFailed(text, self.epoch))

    def _set_aside(self, why: Damaged) -> None:
        """Renames a damaged store, after taking from it the undelivered messages and exact states."""
        store, self._store = self._store, None
        saved = store.salvage(spill.CAPACITY // 2) if store else []
        self.states.salvage(store)
        try:
            path = self._state.set_aside()
        except OSError as error:
            raise RunError(
                f"{self._state.store} is damaged ({why}) and cannot be renamed: {error.strerror}. "
                "Move it away."
            ) from None
        finally:
            if store:  # only now: SQLite writes nothing to a file that has been moved
                store.close()
        self._memory.put_back(saved)
        self._renumber()
        left = max(store.backlog - len(saved), 0) if store and (store.epoch or store.last_id) else None
        self._dropped += left or 0
        # A disk that spoils every new store is not to be filled with them.
        self._retry_due = self._renew_due if time.monotonic() < self._renew_due else 0.0
        self._renew_due = time.monotonic() + _REMIND_EVERY
        text = (
            f"the store is damaged ({why}), and is kept as {path}. A new one begins, with a new epoch. "
            f"Undelivered messages: {len(saved)} saved, {'an unknown number' if left is None else left} not"
        )
        self._events.add(StoreDamaged(text, path.name, self.epoch, len(saved), left))

    def _count_dropped(self, count: int) -> None:
        self._dropped += count
        self._unreported += count
        if self._store:
            self._store.dropped = self._dropped

    def _watch(self) -> None:
        """Adds the events for a full disk and for dropped messages, when they are due."""
        self._state.watch_room()
        if self._state.tight and not self._was_tight:
            text = f"the disk of {self._state.store} is full; delivered results may be deleted for room"
            self._events.add(DiskLow(text))
        self._was_tight = self._state.tight
        if self._unreported and time.monotonic() >= self._remind_due:
            cause = "the queue in memory is full" if self._fault else "the store is at its `retention.size`"
            text = f"{self._unreported} undelivered messages were dropped, and are lost: {cause}"
            self._events.add(ResultsDropped(text, self._unreported, self._dropped))
            self._unreported, self._remind_due = 0, time.monotonic() + _REMIND_EVERY
