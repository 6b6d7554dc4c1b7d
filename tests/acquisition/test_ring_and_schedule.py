import threading

import numpy as np

from daq.acquisition.ring import Ring
from daq.acquisition.schedule import Agenda, Schedule
from daq.metrology.block import Block
from daq.metrology.times import SECOND


def numbered(first, end):
    return Block.of(np.arange(first, end), np.arange(first, end, dtype=float))


def test_a_ring_wraps_around_in_order():
    ring = Ring(4)
    ring.extend(numbered(0, 3))
    assert ring.take().values.tolist() == [0, 1, 2]
    ring.extend(numbered(3, 6))
    ring.put(6, 6.0)
    assert ring.take().values.tolist() == [3, 4, 5, 6]
    assert (ring.take(), ring.overruns) == (None, 0)


def test_an_overrun_is_counted_and_marked_where_it_happened():
    ring = Ring(4)
    ring.extend(numbered(0, 10))
    ring.put(10, 10.0)
    block = ring.take()
    assert ring.overruns == 7
    assert block.times.tolist() == [0, 6, 7, 8, 9, 10]
    np.testing.assert_equal(block.values, [np.nan, np.nan, 7, 8, 9, 10])


def test_a_ring_grows_with_its_backlog_and_loses_nothing_below_its_capacity():
    ring = Ring(1000)
    ring.extend(numbered(0, 50))
    ring.take(40)
    for number in range(50, 300):
        ring.put(number, number)
    ring.extend(numbered(300, 1040))
    assert (ring.waiting(), ring.waiting(until=99), ring.overruns) == (1000, 60, 0)
    assert ring.take(until=99).values.tolist() == list(range(40, 100))
    ring.extend(numbered(1040, 1101))
    assert (ring.take().values[2:].tolist(), ring.overruns) == (list(range(101, 1101)), 1)


def test_between_two_threads_every_reading_is_delivered_or_counted():
    ring, got = Ring(64), []
    writer = threading.Thread(target=lambda: [ring.put(i, i) for i in range(50_000)])
    writer.start()
    while (alive := writer.is_alive()) | ((block := ring.take()) is not None):
        got += block.values[~np.isnan(block.values)].tolist() if block else []
    assert not alive
    assert got == sorted(set(got))
    assert len(got) + ring.overruns == 50_000


def test_ticks_are_aligned_to_the_clock_and_lateness_does_not_add_up():
    schedule = Schedule(SECOND // 10, now=5, utc=1_000_000_030_000_000)
    first = schedule.due
    assert first == 5 + 70_000_000
    assert sum(schedule.take(schedule.due + 30_000_000) for _ in range(100_000)) == 0
    assert schedule.due == first + 10_000 * SECOND


def test_a_stall_skips_ticks_and_keeps_the_grid():
    schedule = Schedule(SECOND, now=0, utc=0)
    assert schedule.take(5 * SECOND + SECOND // 2) == 5
    assert schedule.due == 6 * SECOND


def test_an_agenda_gives_channels_in_the_order_of_their_ticks():
    intervals = [300, 200, 500, 200]
    agenda, ticks, extras = Agenda([None, None, 2, None]), [], []
    agenda.start([Schedule(interval, now=0, utc=0) for interval in intervals])
    while (first := agenda.first())[0] < 3000:
        due, index, extra = first
        (extras if extra else ticks).append((due, index))
        agenda.take_extra(index) if extra else agenda.take(index, due)
    assert ticks == sorted((due, at) for at, each in enumerate(intervals) for due in range(0, 3000, each))
    assert [(due // 500, index) for due, index in extras] == [(1, 2), (3, 2), (5, 2)]
    agenda.excuse(10_150)
    assert agenda.first() == (9900, 0, False)
    agenda.replace(3, Schedule(200, now=9000, utc=0))
    assert agenda.first() == (9000, 3, False)
