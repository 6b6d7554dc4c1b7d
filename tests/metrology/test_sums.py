"""Long sums keep their uncertainty in a budget of bounded size."""

import json
import math
from dataclasses import replace

import GTC
import pytest

from daq import client
from daq.messages.result import Report, Result
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.places import Place
from daq.metrology.sums import RunningSum
from daq.metrology.uncertain import Source, Uncertain

BOX = Shape(Distribution.RECTANGULAR)


def noise(name, dof=9):
    return Source(name, "i noise", "A", Shape(Distribution.STUDENT, dof))


def published(quantity):
    return Result("bench", "q", "e", 1, 0, 1, "C", Report(), frozenset(), quantity).encode()


def test_a_long_sum_agrees_with_gtc_and_stays_short():
    """Each window has noise of its own, shares a zero with 49 others, and a gain error with all."""
    total, expected, gain, longest = RunningSum("q"), 0, GTC.ureal(0, 1), 0
    for window in range(3000):
        if not window % 50:
            zero = GTC.ureal(0, 1, 4)
        size = 1 + window % 7
        parts = {
            noise(f"n{window}"): 0.3 * size,
            replace(noise(f"z{window // 50}", 4), name="zero"): 0.1,
            Source("g", "gain", "B", BOX): 0.01,
        }
        longest = max(longest, len(total.add(Uncertain(2.0, parts), f"q/{window}").parts))
        expected += 2 + GTC.ureal(0, 0.3 * size, 9) + 0.1 * zero + 0.01 * gain
    assert (total.total.value, total.total.u, total.total.dof) == pytest.approx(
        (expected.x, expected.u, expected.df)
    )
    assert longest == 4


def test_a_shared_line_stays_open_over_terms_that_lack_it():
    total = RunningSum("q")
    for window in range(200):
        total.add(Uncertain(0.0, {noise("zero"): 0.001} if window % 2 else {}), f"{window}")
    assert total.total.u == pytest.approx(0.1)


@pytest.mark.parametrize("swings", [False, True])
def test_a_datasheets_error_adds_up_in_full_at_a_bounded_number_of_places(swings):
    total = RunningSum("q")
    for window in range(1200):
        place = Place("i/accuracy", 30.0 * window, 2.0, 1.0)
        sign = -1 if swings and window % 4 == 3 else 1
        total.add(
            Uncertain(0.0, {Source("i/accuracy", "i accuracy", "B", BOX, place=place): sign * 0.01}),
            f"{window}",
        )
    # With swings, 9 of one sign stand against 3 of the other, which cancel but for hours of drift.
    assert (6 <= total.total.u < 6.3) if swings else total.total.u == pytest.approx(12)
    (line,) = json.loads(published(total.total))["budget"]
    assert len(line["places"]) <= 32
    assert client.parse(published(total.total)).quantity.u == pytest.approx(total.total.u)


def test_systematic_lines_that_keep_changing_their_source_never_shrink():
    total = RunningSum("q")
    for window in range(1000):
        step = Source(f"i/quantisation/{window % 300}", "i quantisation", "B", BOX)
        total.add(Uncertain(1.0, {step: (-1) ** window * 0.5}), f"{window}")
    assert (len(total.total.parts), total.total.u) == (1, 500)


def test_a_saved_sum_goes_on_as_if_it_had_never_stopped():
    def term(window):
        places = Place("a", window, 2.0, 3.0, 0.1), Place("b", window)
        parts = {Source(each.family, "x", "B", BOX, "dvm", place=each): 0.1 for each in places}
        fit = Source("c/1", "curve", "B", Shape(Distribution.TRAPEZOIDAL, 5, 0.25), estimate="c")
        return Uncertain(0.1, {**parts, fit: -0.2, noise(f"{window}"): 0.7})

    unbroken, broken = RunningSum("q"), RunningSum("q")
    for window in range(60):
        state, broken = json.dumps(broken.save(), allow_nan=False), RunningSum("q")
        broken.restore(json.loads(state))
        assert published(broken.add(term(window), "x")) == published(unbroken.add(term(window), "x"))


def test_a_plain_sum_of_any_length_is_published_so_that_it_can_be_read_back():
    quantity = Uncertain(1.0, {noise(f"{window}"): 0.01 for window in range(10_000)})
    read = client.parse(published(quantity)).quantity
    assert (read.u, read.dof) == pytest.approx((0.01 * math.sqrt(10_000), 90_000))
