"""The kinds of fault, and seeded plans of them. A fault that lasts overlaps with those that follow."""

import random
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from os import kill
from typing import NamedTuple

from support.soak.rig import Stuck

_WRONG_SETTINGS = ("  broken: [\n", "  extra: {instrument: nobody}\n", "  each: {}\n", "\0")


class Kind(NamedTuple):
    inject: Callable  # takes the `Faults`, and a random generator of this fault's own
    text: str
    broker: str | None = None  # if it is for one only
    ends: bool = False  # the daemon


class Faults:
    """`pace` scales the pauses between faults, and how long they last."""

    def __init__(self, rig, pace):
        self._rig, self._pace = rig, pace
        self.done = Counter()
        self.timed_kills = []  # moments
        self.ends_in_memory = []  # when a daemon that had met a full disk started, and when it was ended
        self._full_until = float("-inf")

    def run(self, plan):
        for name, seed in plan:
            chance = random.Random(seed)
            self._rig.wait_until_up()
            self._rig.pause(self._pace * chance.uniform(0.1, 1.6))
            self._rig.note(f"FAULT {name}")
            KINDS[name].inject(self, chance)
            self.done[name] += 1

    def _lasting(self, part, seconds, begin, undo):
        self._rig.heal(part)
        begin()
        self._rig.note(f"{part} has it for {seconds * self._pace:.2f} s")
        self._rig.undo[part] = self._rig.truth.now() + seconds * self._pace, undo

    def _trouble(self, part, trouble, seconds):
        put = partial(setattr, getattr(self._rig, part), "trouble")
        self._lasting(part, seconds, partial(put, trouble), partial(put, None))

    def _restart(self, number):
        rig = self._rig
        in_memory = rig.disk.full or self._full_until > rig.started
        moment = rig.end(number)
        if in_memory:
            self.ends_in_memory.append((rig.started, moment))
        rig.start()
        return None if in_memory else moment

    def kill(self, _):
        self._restart(signal.SIGKILL)

    def kill_starting(self, chance):
        """Mostly late in the start, since the first part goes on imports."""
        self._restart(signal.SIGKILL)
        self._rig.pause(self._rig.start_takes * chance.triangular(0, 1, 0.9))
        self._restart(signal.SIGKILL)

    def kill_timed(self, chance):
        self._rig.heal("meter", "board")
        self._rig.pause(3 + chance.random() / 2)  # for the links to come back, and whole windows to follow
        if moment := self._restart(signal.SIGKILL):
            self.timed_kills.append(moment)

    def terminate(self, _):
        self._restart(signal.SIGTERM)

    def restart_broker(self, chance):
        self._lasting("broker", chance.uniform(0, 3), self._rig.broker.stop, self._rig.broker.start)

    def network(self, chance, trouble):
        outlasts_time_out = trouble == "silent" and chance.random() < 0.25
        self._trouble("proxy", trouble, 12 if outlasts_time_out else chance.uniform(0.2, 4))

    def kill_broker(self, _):
        rig = self._rig
        rig.wait(lambda: rig.pids()[1:], "the embedded broker")
        for pid in rig.pids()[1:]:
            with suppress(ProcessLookupError):
                kill(pid, signal.SIGKILL)

    def unplug(self, chance):
        instrument = getattr(self._rig, part := chance.choice(("meter", "board")))
        self._lasting(part, chance.uniform(0.1, 2), instrument.unplug, instrument.plug)

    def instrument(self, chance, trouble):
        self._trouble(chance.choice(("meter", "board")), trouble, chance.uniform(0.3, 2))

    def fill_disk(self, chance):
        rig = self._rig

        def free():
            rig.disk.free(rig.pids())
            self._full_until = rig.truth.now()

        self._lasting("disk", chance.uniform(1, 8), lambda: rig.disk.fill(rig.pids()), free)

    def _move_clock(self, move, seconds):
        move(seconds)
        self._rig.truth.stepped(self._rig.truth.now(), seconds)
        self._rig.note(f"the clock moves by {seconds:+.2f} s")

    def step(self, chance, sign):
        self._move_clock(self._rig.clock.step, sign * 3 * 10 ** chance.uniform(0, 4))

    def _stopped(self, seconds, asleep=0.0):
        self._rig.daemon.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        if asleep:
            self._move_clock(self._rig.clock.sleep, asleep)
        self._rig.daemon.send_signal(signal.SIGCONT)

    def suspend(self, chance):
        self._stopped(chance.uniform(0.1, 1.5), asleep=10 ** chance.uniform(1, 4.5))

    def freeze(self, chance, between):
        self._stopped(chance.uniform(*between))

    def reload(self, chance, change=False, wrong=False):
        self._rig.changed ^= change
        self._rig.write_settings(chance.choice(_WRONG_SETTINGS) if wrong else "")
        self._rig.daemon.send_signal(signal.SIGHUP)

    def second_daemon(self, _):
        second = self._rig.spawn()
        try:
            if (status := second.wait(30)) != 2:
                self._rig.problem(f"a second daemon ended with status {status}")
        except subprocess.TimeoutExpired:
            raise Stuck("a second daemon was not refused") from None
        finally:
            second.kill()
            second.wait()

    def damage_store(self, chance):
        """Only once the backlog is delivered: what a damaged store still held is not promised."""
        rig = self._rig
        rig.settle()
        rig.end(signal.SIGTERM)
        with rig.store.open("r+b") as store:
            if chance.random() < 0.5:
                store.write(damage := chance.randbytes(4096))
            else:
                store.truncate(rig.store.stat().st_size // 2)
                damage = store.read()
        rig.start()
        rig.wait_until_up()
        files = [path for path in rig.store.parent.iterdir() if path.is_file()]
        if not any(path.read_bytes().startswith(damage) for path in files if path != rig.store):
            rig.problem("the damaged store was not set aside")


KINDS = {
    "kill": Kind(Faults.kill, "kill -9, whatever else is going on", ends=True),
    "kill-starting": Kind(Faults.kill_starting, "kill -9, and again during the start", ends=True),
    "kill-timed": Kind(Faults.kill_timed, "kill -9 in steady acquisition, to measure its cost", ends=True),
    "term": Kind(Faults.terminate, "SIGTERM", ends=True),
    "broker-restart": Kind(Faults.restart_broker, "Mosquitto is stopped for up to 3 s", "mosquitto"),
    "broker-silent": Kind(partial(Faults.network, trouble="silent"), "no byte for up to 12 s", "mosquitto"),
    "broker-slow": Kind(partial(Faults.network, trouble="slow"), "10 kB/s", "mosquitto"),
    "broker-cut": Kind(partial(Faults.network, trouble="cut"), "connections are dropped", "mosquitto"),
    "broker-kill": Kind(Faults.kill_broker, "kill -9 of the embedded broker", "embedded"),
    "unplug": Kind(Faults.unplug, "an instrument is gone for up to 2 s"),
    "late": Kind(partial(Faults.instrument, trouble="late"), "replies after the time-out; a stalled stream"),
    "garble": Kind(partial(Faults.instrument, trouble="garbled"), "damaged bytes from an instrument"),
    "disk-full": Kind(Faults.fill_disk, "for up to 8 s"),
    "clock-forward": Kind(partial(Faults.step, sign=1), "the daemon's clock is set on by 3 s to 8 h"),
    "clock-back": Kind(partial(Faults.step, sign=-1), "or back"),
    "suspend": Kind(Faults.suspend, "SIGSTOP, while its clocks show a sleep of up to 9 h"),
    "freeze": Kind(partial(Faults.freeze, between=(2.5, 3.5)), "SIGSTOP for about 3 s"),
    "stall": Kind(partial(Faults.freeze, between=(0.3, 1.8)), "or for under 2 s, as on a busy machine"),
    "reload": Kind(Faults.reload, "SIGHUP with the same settings"),
    "reload-changed": Kind(partial(Faults.reload, change=True), "a window changes; a channel comes or goes"),
    "reload-wrong": Kind(partial(Faults.reload, wrong=True), "SIGHUP with wrong settings"),
    "second-daemon": Kind(Faults.second_daemon, "on the same state; it must be refused"),
    "damage": Kind(Faults.damage_store, "the store is overwritten or cut short between runs", ends=True),
}
KILLS = ("kill", "kill-starting", "kill-timed")


def plan(chance, *groups):
    """Each group is names and a count. They are dealt as from a pack, so that each has its turn."""
    names = []
    for pack, count in groups:
        rounds = count // len(pack) + 1 if pack else 0
        names += [name for _ in range(rounds) for name in chance.sample(pack, len(pack))][:count]
    chance.shuffle(names)
    return [(name, chance.getrandbits(32)) for name in names]
