"""Stores with known contents."""

import json
from datetime import UTC, datetime

from daq.store.database import Message, Store

MARCH = 1_772_323_200  # 2026-03-01T00:00:00Z


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def result(channel="v", seq=1, at=MARCH, period=10, **changes):
    """A well-formed message, whose two errors are as 3 to 4."""
    line = {"type": "B", "distribution": "normal", "dof": None}
    return {
        "schema": 1, "station": "bench", "channel": channel, "epoch": "7f3a9c1e", "seq": seq,
        "start": stamp(at - period), "time": stamp(at), "unit": "V", "value": 0.928571, "u": 5e-6,
        "expanded": 9.8e-6, "k": 1.96, "p": 0.95, "dof": None, "low": 0.9285612, "high": 0.9285808,
        "text": "0.9285710 ± 0.0000098 V (p = 0.95)", "method": "convolution", "n": 20, "n_eff": 20.0,
        "rejected": 0, "quality": "good", "flags": [], "sampling": None,
        "budget": [line | {"name": "leads", "source": "a", "u": 3e-6},
                   line | {"name": "meter", "source": "b", "u": -4e-6}],
    } | changes  # fmt: skip


NO_VALUE = dict.fromkeys(("value", "u", "expanded", "k", "dof", "low", "high")) | {
    "quality": "bad",
    "flags": ["no_data"],
    "text": "no value (no_data)",
    "budget": [],
}


def open_store(folder):
    folder.mkdir(exist_ok=True)
    store = Store(folder / "store.sqlite")
    store.load(patient=True)
    store.add_index()
    return store


def append(store, messages):
    rows = [
        Message(
            "bench",
            None if "event" in each else each["channel"],
            each.get("seq"),
            round(datetime.fromisoformat(each["time"]).timestamp()) * 10**9,
            json.dumps(each).encode(),
        )
        for each in messages
    ]
    store.append(rows, store.epoch, {}, sent=True)
