import time

import pytest

from daq.acquisition.clock import WallClock

from support.stepped_clock import SteppedClock


@pytest.fixture
def stepped(tmp_path, monkeypatch):
    for name in ("time", "time_ns", "clock_gettime_ns"):  # to have them put back
        monkeypatch.setattr(time, name, getattr(time, name))
    (stepped := SteppedClock(tmp_path / "clock")).install()
    return stepped


def test_a_small_step_is_followed_gradually(stepped):
    clock = WallClock()
    offsets = [clock.offset]
    stepped.step(-0.05)
    for _ in range(1100):
        clock.check()
        clock.follow()
        offsets.append(clock.offset)
    assert clock.jump is None
    assert offsets[1] - offsets[0] == -50_000
    assert offsets[-1] - offsets[0] == pytest.approx(-50e6, abs=1e6)


def test_time_stands_at_a_jump_until_it_is_crossed_and_a_sleep_is_no_step(stepped):
    clock = WallClock()
    offset, before = clock.offset, clock.check()
    stepped.sleep(60)
    assert clock.check() == before
    stepped.step(-5)
    assert (clock.check(), clock.offset) == (before, offset)
    assert (clock.jump.step, clock.jump.pause) == (0, pytest.approx(60e9, abs=5e7))
    clock.cross()
    assert (clock.jump.step, clock.jump.pause) == (pytest.approx(-5e9, abs=5e7), 0)
    clock.cross()
    assert clock.check() > before
    assert clock.offset - offset == pytest.approx(55e9, abs=1e6)


def test_small_steps_that_add_up_are_a_step(stepped):
    clock = WallClock()
    for _ in range(30):
        stepped.step(0.04)
        clock.check()
        if clock.jump:
            assert clock.jump.step == pytest.approx(0.12e9, abs=5e6)
            clock.cross()
        clock.follow()
        assert abs(time.time_ns() - time.monotonic_ns() - clock.offset) < 0.1e9
