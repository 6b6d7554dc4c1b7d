"""Counting what became of the results. This shares no code with the product.

lost        seen in the store, or implied by a later `seq` of its epoch, and never received
wrong       two payloads with one channel, epoch and `seq`; or a number that is not the truth of its window;
            or a good window with a step of the clock in it
reordered   first received after a later `seq` of its channel and epoch
duplicate   received again, byte for byte, as QoS 1 allows
"""

import json
from collections import Counter, defaultdict
from typing import NamedTuple

from support.soak.truth import INTERVALS, PERIOD, seconds

# Seconds of the ramp by which a value may miss the middle of a good window, or the edge of a suspect one.
# A busy machine delays a time stamp by less; a late reply and a step are at least three times as long.
TOLERANCE = 0.5
_EDGE = 0.15  # a step so near a window's edge may have come after its last reading, or before its first
_FIELDS = ("channel", "start", "time", "value", "u", "quality")


class Key(NamedTuple):
    channel: str
    epoch: str
    seq: int


class Tally:
    def __init__(self, truth):
        self._truth = truth
        self._payloads = {}  # committed or received
        self._clashes = set()
        self._highest = Counter()  # received, by channel and epoch
        self.results = {}
        self.committed = set()
        self.received = set()
        self.reordered = []
        self.duplicates = 0

    def commit(self, payload):
        if payload not in self._payloads:
            self._note(payload)
        self.committed.add(self._payloads[payload])

    def receive(self, payload):
        known = self._payloads.get(payload)
        key = known or self._note(payload)
        if key in self.received:
            self.duplicates += bool(known)
            return
        self.received.add(key)
        if key.seq < self._highest[key[:2]]:
            self.reordered.append(key)
        self._highest[key[:2]] = max(key.seq, self._highest[key[:2]])

    def _note(self, payload):
        result = json.loads(payload)
        key = self._payloads[payload] = Key(result["channel"], result["epoch"], result["seq"])
        if key in self.results:
            self._clashes.add(key)
        self.results[key] = {name: result[name] for name in _FIELDS}
        return key

    def lost(self):
        last = defaultdict(int)
        for channel, epoch, seq in self.results:
            last[channel, epoch] = max(last[channel, epoch], seq)
        due = (Key(*series, seq) for series, highest in last.items() for seq in range(1, highest + 1))
        return [key for key in due if key not in self.received]

    def wrong(self):
        """With the reason for each."""
        reasons = {key: why for key, result in self.results.items() if (why := self._untrue(result))}
        return reasons | dict.fromkeys(self._clashes, "two different payloads")

    def _untrue(self, result):
        if result["quality"] == "bad":
            return None
        moment = self._truth.moment(result)
        start, end = seconds(result["start"]), seconds(result["time"])
        good = result["quality"] == "good"
        margin = TOLERANCE + self._truth.doubt(result)
        allowed = margin + (0 if good else (end - start) / 2)
        offsets = self._truth.offsets(moment, margin)
        offset = min(offsets, key=lambda offset: abs(moment + offset - (start + end) / 2))
        what = f"{result['quality']}, read at {moment:.2f} s"
        if abs(miss := (start + end) / 2 - offset - moment) > allowed:
            return f"{what}, but dated {miss:+.2f} s from then"
        if good and end - start > PERIOD + 2 * TOLERANCE:
            return f"{what}, but {end - start:.2f} s long"
        if good and any(start + _EDGE < since + offset < end - _EDGE for since, _ in self._truth.clock):
            return f"{what}, across a step of the clock"
        return None

    def last_windows(self, before):
        """Each channel's last window with a number that was read before a moment, as two moments."""
        latest = {}
        for result in self.results.values():
            if result["value"] is not None and (moment := self._truth.moment(result)) < before:
                channel = result["channel"]
                if channel not in latest or moment > latest[channel][0]:
                    latest[channel] = moment, result
        return {
            channel: tuple(
                seconds(result[edge]) - self._truth.offsets(moment)[0] for edge in ("start", "time")
            )
            for channel, (moment, result) in latest.items()
        }

    def cost(self, kill):
        """For how long the oldest window that a kill took had been complete, if acquisition was steady."""
        windows = self.last_windows(kill)
        windows.pop("spare", None)  # it comes and goes with the settings
        # A count window is complete with its last reading, an interval before its end.
        complete = [2 * end - start - INTERVALS.get(name, 0) for name, (start, end) in windows.items()]
        return max(0.0, kill - min(complete, default=0.0))
