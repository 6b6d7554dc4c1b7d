"""Other people's logs, exactly as their instruments and scripts wrote them."""

import statistics

import pytest

from support import log_readings, reference_file

# name, column, lines above the first reading, readings, first time
LOGS = [
    ("hp3458a_short", "HP3458A", 6, 21755, "2022-11-19T08:42:51.059489Z"),
    ("keysight34470a_lm399_10v_frontpanel", "Reading", 3, 25915, "2017-06-20T18:13:12.140000Z"),
    ("keysight34420a_short_100nplc", "34420a_volt", 1, 16011, "2024-03-14T16:29:44.628822Z"),
    ("keithley_buffer_export", "Reading", 9, 200, "2023-05-26T13:53:02.383822Z"),
]


@pytest.mark.parametrize(("name", "column", "skip", "count", "start"), LOGS)
def test_a_real_log_replays_into_results(daq, write, name, column, skip, count, start):
    path = reference_file(f"logs/{name}.csv")
    settings = f"channels: {{v: {{column: {column}, unit: V, accuracy: none, average: {{samples: 50}}}}}}"
    outcome = daq("replay", write("daq.yaml", settings), path)
    results = outcome.results
    assert (len(results), results[0]["start"]) == (count // 50, start)
    assert all("v is suspect (" in line for line in outcome.err.splitlines())
    readings = log_readings(name, skip)
    whole = [result for result in results if not result["rejected"]]
    assert len(whole) >= 0.75 * len(results)
    for result in whole:
        expected = statistics.fmean(readings[50 * (result["seq"] - 1) : 50 * result["seq"]])
        assert result["value"] == pytest.approx(expected, rel=1e-12, abs=1e-20)


def test_missing_reading_numbers_are_gaps(daq, write):
    settings = "channels: {reading: {unit: V, accuracy: none, average: {samples: 100}}}"
    path = reference_file("logs/keysight34470a_lm399_10v_frontpanel.csv")
    results = daq("replay", write("daq.yaml", settings), path).results
    # The file lacks a number or two after readings 9671, 9972, 12793 and 12797.
    assert [result["seq"] for result in results if "gap" in result["flags"]] == [97, 100, 128]


@pytest.mark.parametrize("n", [50, 100])
@pytest.mark.parametrize(
    ("name", "column", "driver"),
    [
        ("hp3458a_short", "2", "hp-3458a"),
        ("keysight34470a_lm399_10v_frontpanel", "Reading", "keysight-34470a"),
    ],
)
def test_a_real_meter_with_its_datasheet_is_seldom_in_doubt(daq, write, name, column, driver, n):
    settings = f"""
        instruments: {{dvm: {{driver: {driver}}}}}
        channels: {{v: {{instrument: dvm, range: 10 V, column: {column}, average: {{samples: {n}}}}}}}
    """
    results = daq("replay", write("daq.yaml", settings), reference_file(f"logs/{name}.csv")).results
    assert sum(result["quality"] != "good" for result in results) <= 0.1 * len(results)
