import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.windows import MAX_EMPTY_WINDOWS, CountWindows, PeriodWindows

NAN = math.nan


def block(seconds, values=None):
    times = np.array([round(second * SECOND) for second in seconds], dtype=np.int64)
    return Block.of(times, np.array(seconds if values is None else values, dtype=float))


def summary(windows):
    return [(w.start / SECOND, w.end / SECOND, w.readings.values.tolist(), w.gap) for w in windows]


def test_a_count_window_ends_one_interval_after_its_last_reading():
    windows = CountWindows(2, SECOND)
    assert summary(windows.push(block([5, 6, 7, 8, 9]))) == [(5, 7, [5, 6], False), (7, 9, [7, 8], False)]
    assert not list(windows.finish())


def test_a_lost_reading_is_not_counted_and_flags_its_window():
    windows = CountWindows(2, SECOND).push(block(range(6), [NAN, 1, 2, NAN, 4, 5]))
    assert summary(windows) == [(1, 3, [1, 2], False), (4, 6, [4, 5], True)]


def test_period_windows_are_aligned_and_a_reading_on_the_edge_opens_the_next():
    windows = PeriodWindows(3 * SECOND, SECOND).push(block(range(4, 10)))
    assert summary(windows) == [(3, 6, [4, 5], True), (6, 9, [6, 7, 8], False)]


@pytest.mark.parametrize(("readings", "windows"), [(5, 1), (6, 2), (7, 2)])
def test_only_a_complete_last_window_counts(readings, windows):
    cutter = PeriodWindows(3 * SECOND, SECOND)
    assert len([*cutter.push(block(range(readings))), *cutter.finish()]) == windows


def test_time_closes_period_windows_even_empty_ones():
    windows = PeriodWindows(2 * SECOND, SECOND)
    assert not list(windows.push(block([0, 1])))
    assert not list(windows.advance(2 * SECOND - 1))
    assert summary(windows.advance(5 * SECOND)) == [(0, 2, [0, 1], False), (2, 4, [], True)]


def test_a_jump_of_years_gives_a_bounded_number_of_empty_windows():
    windows = list(PeriodWindows(SECOND, SECOND).push(block([0, 1e8, 1e8 + 1])))
    assert len(windows) == 2 + MAX_EMPTY_WINDOWS
    assert windows[-1].readings.values.tolist() == [1e8]


def test_a_clock_set_back_does_not_mix_windows_or_stop_them():
    windows = PeriodWindows(2 * SECOND, SECOND).push(block([100, 10, 11, 12]))
    assert summary(windows) == [(100, 102, [100], True), (10, 12, [10, 11], False)]


@given(st.lists(st.booleans(), min_size=1, max_size=40), st.integers(0, 40), st.integers(1, 5), st.booleans())
def test_windows_do_not_depend_on_how_blocks_are_cut(lost, cut, size, by_period):
    whole = block(range(len(lost)), [NAN if gone else i for i, gone in enumerate(lost)])
    one, two = (PeriodWindows(size * SECOND, None) if by_period else CountWindows(size, None) for _ in "12")
    in_parts = [*two.push(whole.take(slice(cut))), *two.push(whole.take(slice(cut, None)))]
    assert summary(in_parts) == summary(one.push(whole))


@pytest.mark.parametrize("interval", [SECOND // 10, None])
def test_a_stall_flags_the_window_in_which_it_begins_and_that_in_which_it_ends(interval):
    times = [t / 10 for t in range(101) if not 48 <= t < 70]
    windows = PeriodWindows(2 * SECOND, interval).push(block(times))
    assert [window.gap for window in windows] == [False, False, True, True, False]


@pytest.mark.parametrize("step", [-600, -1.5, 3600])
def test_a_step_of_the_clock_flags_a_count_window(step):
    windows = list(CountWindows(4, SECOND).push(block([1000 + t + step * (t > 5) for t in range(12)])))
    assert [window.gap for window in windows] == [False, True, False]
    assert all(window.start < window.end for window in windows)
