import io
import logging

import pytest

from daq.daemon.logs import Counting


class Log:
    def __init__(self):
        self.now, self._stream = 0.0, io.StringIO()
        self.handler = Counting(self._stream, lambda: self.now)
        self.logger = logging.Logger("test")
        self.logger.addHandler(self.handler)

    def lines(self):
        return self._stream.getvalue().splitlines()


@pytest.fixture
def log():
    return Log()


def test_an_error_every_second_for_a_day_takes_a_few_lines_and_all_are_counted(log):
    for second in range(86_400):
        log.now = second
        log.logger.error("dvm: no reply within %.2f s", 5 + second % 7 / 100)
        log.handler.report()
    log.handler.close()
    first, *counts = log.lines()
    assert first == "dvm: no reply within 5.00 s"
    assert len(counts) <= 30
    assert sum(int(line.split()[-2]) for line in counts) == 86_399


def test_other_names_are_no_repeats_and_nor_is_what_comes_after_a_quiet_time(log):
    for name in ("ch1", "ch2", "ch1"):
        log.logger.warning("%s: lost", name)
    for log.now in (61, 200):
        log.handler.report()
    log.logger.warning("ch1: lost")
    for _ in range(2):
        log.logger.warning("loaded", extra={"always": True})
    assert log.lines() == [
        "ch1: lost",
        "ch2: lost",
        "ch1: lost [repeated 1 time]",
        "ch1: lost",
        "loaded",
        "loaded",
    ]


def test_counts_never_end_on_news_that_is_out_of_date(log):
    for log.now, state in enumerate(("lost", "back", "lost", "back", "lost")):
        log.logger.warning("dvm is %s", state)
    for log.now in range(5, 300):
        log.handler.report()
    assert log.lines()[2:] == ["dvm is back [repeated 1 time]", "dvm is lost [repeated 2 times]"]
