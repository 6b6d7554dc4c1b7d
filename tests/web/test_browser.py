"""The page in Chromium, against the real daemon."""

import os
import re
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

from support.brokers import program
from support.daemon import stop

HOSTILE = '<img src=/hit onerror="document.title=1"><b>bold</b>'


@pytest.fixture
def page():
    chromium = program("chromium")
    expect.set_options(timeout=40_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            chromium_sandbox=os.geteuid() != 0,  # it cannot start with one as root
            args=["--disable-gpu", "--disable-quic"],
        )
        yield browser.new_page(viewport={"width": 1200, "height": 900})
        browser.close()


@pytest.mark.slow
def test_the_page_follows_the_daemon_through_faults_and_a_restart(page, station, stack):
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    value, quality, rows = page.locator("#value"), page.locator("#quality"), page.locator("#rows li")
    station.meter.identity = f"ACME,{HOSTILE},0,1"
    station.configure()
    daemon = station.start()
    page.goto(address := f"http://127.0.0.1:{station.port}/")

    # A limit of 1 mV holds 95 % within 0.95 mV.
    expect(value).to_have_text("1.00000 ± 0.00095 V")
    expect(quality).to_have_text("good")
    expect(page.locator("#interval")).to_contain_text("95 % interval: 0.99905 to 1.00095 V")
    expect(page.locator("#limitation")).to_contain_text("Limited by v accuracy")
    expect(page.locator("#budget tbody tr").first).to_contain_text("580 µV")
    expect(page.locator("#plot .js-fill")).to_be_visible()
    expect(page.locator("#plot .ytick").filter(has_text="1.0005")).to_be_visible()
    expect(page.locator("#problems")).to_contain_text("No broker is connected")
    expect(page.locator("#instruments")).to_contain_text(HOSTILE)
    station.source.value = 1.5
    expect(value).to_have_text("1.50000 ± 0.00095 V")

    page.locator("#filter").fill("twi")
    expect(rows).to_have_count(1)
    page.keyboard.press("ArrowDown")
    expect(value).to_have_text("3.0000 ± 0.0019 V")
    page.locator("#filter").fill("")
    rows.first.click()

    answers = threading.Event()
    stack.callback(answers.set)
    read = station.other.source.read  # with its noise, since one number for ever is a frozen sensor
    station.other.source.read = lambda: answers.wait() and read()  # its link stays up, and says nothing
    station.source.value = 9.9e37
    expect(page.locator("#flags")).to_contain_text("Choose a higher range")
    expect(quality).to_have_text("bad")
    expect(value).to_have_text("no value")
    expect(page.locator("#limitation")).to_contain_text("no usable reading")
    expect(page.locator("#plot-note")).to_contain_text(re.compile("bad: [1-9]"))
    station.source.value = 1.5
    expect(rows.nth(1)).to_contain_text("stale")
    expect(rows.first).to_contain_text("good")
    assert station.metric("daq_result_value", channel="w") is None
    answers.set()
    expect(rows.nth(1)).not_to_contain_text("stale")

    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("#plot .main-svg").first).to_have_attribute("width", re.compile(r"^3\d\d$"))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert complaints == []

    stop(daemon)
    expect(page.locator("#lost")).to_contain_text("No answer from the daemon")
    expect(quality).to_contain_text("stale")
    station.meter._handlers.insert(0, (re.compile(r"READ\?"), lambda _: HOSTILE))
    answers.clear()
    station.start()
    expect(page.locator("#lost")).to_be_hidden()
    expect(rows.nth(1)).to_have_text(re.compile(r"old.*2\.00000 ± 0\.00095 V"))
    answers.set()
    expect(page.locator("#events")).to_contain_text(HOSTILE[:20])
    expect(rows.nth(1)).to_contain_text("good")

    assert page.locator("main img, main b").count() == 0
    assert all(url.startswith(address) and "hit" not in url for url in requests)
    assert all("net::ERR_" in text for text in complaints)  # while the daemon was away
