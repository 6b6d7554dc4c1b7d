"""The store's speed, and what size and retention cost it: python tests/benchmarks/store.py [MEGABYTES]"""

import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from daq.config.storage import Retention
from daq.store.database import Message, Store
from daq.store.retention import Pruner
from daq.store.state_dir import StateDir, size_of

PASS = [Message("bench", f"c{n % 10}", n, 0, b"{%b}" % (b" " * 900)) for n in range(1000)]


def opened(path):
    began = time.perf_counter()
    store = Store(path)
    store.load(patient=True)
    store.add_index()
    return store, time.perf_counter() - began


def append(store, pruner, passes):
    took = []
    for _ in range(passes):
        messages = [each._replace(time=time.time_ns()) for each in PASS]
        began = time.perf_counter()
        pruner.make_room(len(messages), 1200 * len(messages))
        store.append(messages, store.epoch, {}, sent=True)
        took.append(time.perf_counter() - began)
    return len(PASS) * passes / sum(took), max(took)


def main(megabytes):
    with tempfile.TemporaryDirectory() as folder, closing(StateDir(Path(folder))) as state:
        store, new = opened(state.store)
        pruner = Pruner(store, state, Retention(size="none"), lambda dropped: None)
        growing, longest = append(store, pruner, megabytes * 100 // 105)
        print(f"growing: {growing:.0f} messages/s; longest pass of 1000: {longest:.3f} s")
        size = size_of(state.store)
        pruner.limits = Retention(size=str(size))
        limited, longest = append(store, pruner, 200)
        print(f"at the limit: {limited / growing:.2f} of that; longest pass: {longest:.3f} s")
        store.close()
        store, full = opened(state.store)
        store.close()
        print(f"opening {size / 1e6:.0f} MB: {full:.4f} s, {full / new:.2f} of the time for a new store")
        with closing(sqlite3.connect(state.store)) as db:
            db.execute("DROP INDEX messages_by_time")
        store, indexing = opened(state.store)
        store.close()
        print(f"opening it without its index: {indexing:.1f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
