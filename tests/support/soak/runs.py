"""The two kinds of run: one that counts results through every fault, and one that watches resources too."""

import json
import random
import signal
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from support.daemon import status_number
from support.soak.faults import KILLS, KINDS, Faults, plan
from support.soak.rig import STEADY_CHANNELS, Rig, Stuck


@dataclass
class Outcome:
    faults: Counter
    qualities: Counter  # of the results received
    events: Counter
    epochs: int
    lost: list
    wrong: dict
    reordered: list
    duplicates: int
    kill_costs: list  # seconds for which a window had been complete, and was not yet committed
    memory_costs: list  # at most so many seconds of results went with a daemon that had met a full disk
    problems: list
    tmpfs: bool
    usage: dict = field(default_factory=dict)  # by process and resource: after a run, and a longer one

    def failures(self):
        return [
            *self.problems,
            *(f"lost: {key}" for key in self.lost),
            *(f"wrong: {key}: {why}" for key, why in self.wrong.items()),
            *(f"reordered: {key}" for key in self.reordered),
        ]


def _usable(names, broker):
    return [name for name in KINDS if name in names and KINDS[name].broker in (None, broker)]


def count_results(folder, broker, names, *, seed, faults, kills, pace=1.0, mount=False):
    """`kills` of the `faults` are kills, if any of those are among the `names`."""
    names = _usable(names, broker)
    killing = [name for name in names if name in KILLS]
    others = [name for name in names if name not in KILLS], faults - (kills if killing else 0)
    planned = plan(random.Random(f"{seed} {broker}"), (killing, kills), others)
    return _run(folder, broker, pace, mount, lambda _, injector: injector.run(planned))


def watch_resources(folder, broker, names, *, seed, faults, warm_up, pace=1.0, mount=False):
    """One daemon, warmed up for some seconds, then measured after `faults` and after ten times as many."""
    names = [name for name in _usable(names, broker) if not KINDS[name].ends]
    chance, usage = random.Random(f"{seed} {broker} resources"), {}
    short, rest = plan(chance, (names, faults)), plan(chance, (names, 9 * faults))

    def measure(rig, *processes):
        rig.settle()
        for process, pid in zip(("daemon", "broker"), rig.pids(), strict=False):
            if process in processes:
                for resource, amount in _usage(rig, pid).items():
                    usage.setdefault((process, resource), []).append(amount)

    def script(rig, injector):
        rig.pause(warm_up)
        # A new broker would hide what the old one had gathered, so its kills come first and last.
        injector.run(sorted(short, key=lambda fault: fault[0] != "broker-kill"))
        changed = rig.changed
        measure(rig, "daemon", "broker")
        injector.run(fault for fault in rest if fault[0] != "broker-kill")
        if rig.changed != changed:  # compare like with like
            injector.run([("reload-changed", 0)])
        measure(rig, "broker")
        injector.run(fault for fault in rest if fault[0] == "broker-kill")
        measure(rig, "daemon")

    outcome = _run(folder, broker, pace, mount, script)
    outcome.usage = {what: amounts for what, amounts in usage.items() if len(amounts) == 2}
    return outcome


def _usage(rig, pid):
    """The least of several looks, since threads and files come and go."""
    looks = []
    for _ in range(10):
        rig.pause(0.2)
        counts = [status_number(pid, name) for name in ("VmRSS", "Threads")]
        looks.append([*counts, len([*Path(f"/proc/{pid}/fd").iterdir()])])
    return dict(zip(("memory", "threads", "files"), map(min, zip(*looks, strict=True)), strict=True))


def _run(folder, broker, pace, mount, script):
    folder.mkdir(parents=True)
    with closing(Rig(folder, broker, mount)) as rig:
        injector = Faults(rig, pace)
        try:
            rig.begin()
            script(rig, injector)
            _finish(rig)
        except Stuck as error:
            rig.problem(str(error))
        (folder / "received.jsonl").write_bytes(b"\n".join(each.payload for each in rig.subscriber.packets))
        return _outcome(rig, injector)


def _finish(rig):
    """A last run delivers what the one before left, and keeps the embedded broker there to hand it over."""
    rig.settle()
    rig.meter.unplug()
    rig.board.unplug()
    rig.end(signal.SIGTERM)
    rig.count_received()
    if rig.tally.lost():
        rig.start()
        with suppress(Stuck):
            rig.wait(lambda: not rig.tally.lost(), "the last results")


def _outcome(rig, injector):
    tally = rig.tally
    good = {key.channel for key in tally.received if tally.results[key]["quality"] == "good"}
    if never := [name for name in STEADY_CHANNELS if name not in good]:
        rig.problem(f"no good result of {', '.join(never)}")
    events = {packet.payload for packet in rig.subscriber.packets if packet.topic.endswith("/event")}
    return Outcome(
        faults=injector.done,
        qualities=Counter(tally.results[key]["quality"] for key in tally.received),
        events=Counter(json.loads(event)["event"] for event in events),
        epochs=len({key.epoch for key in tally.results}),
        lost=tally.lost(),
        wrong=tally.wrong(),
        reordered=tally.reordered,
        duplicates=tally.duplicates,
        kill_costs=[tally.cost(moment) for moment in injector.timed_kills],
        memory_costs=[
            max(0.0, ended - max([started, *(end for _, end in tally.last_windows(ended).values())]))
            for started, ended in injector.ends_in_memory
        ],
        problems=rig.problems,
        tmpfs=rig.disk.mounted,
    )
