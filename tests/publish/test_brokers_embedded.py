"""The embedded broker under kills, damage and a full disk."""

import asyncio
import os
import resource
import shutil
import signal
from contextlib import closing
from pathlib import Path

import pytest

from daq.publish import embedded, publisher

from support import disks
from support.brokers import Embedded, Subscriber, listening
from support.links import Proxy
from support.sending import seqs, station, up_to

pytestmark = pytest.mark.usefixtures("write")
FOLDER = Path("state/broker")


@pytest.fixture(autouse=True)
def _impatient(monkeypatch, tmp_path):
    monkeypatch.setattr(embedded, "_RESTART_AFTER", 0.02)
    monkeypatch.setattr(embedded, "_LOOK_EVERY", 0.1)
    monkeypatch.setattr(publisher, "_RETRY", 0.1)
    (tmp_path / "run").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path / "run"))


def child():
    pids = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    (pid,) = (pid for pid in pids if "broker.conf" in Path(f"/proc/{pid}/cmdline").read_text())
    return int(pid)


async def visit(bench, port, last=None):
    """One subscriber's session, until it has `last`."""
    with closing(Subscriber(port, "daq/bench/result/+", name="visitor")) as subscriber:
        await bench.until(lambda: last in seqs(subscriber) if last else subscriber.subscribed)
    return seqs(subscriber)


def test_what_it_acknowledged_survives_a_kill_and_its_queue_is_bounded(monkeypatch):
    broker = Embedded()
    monkeypatch.setattr(embedded, "QUEUE", 1_000_000)
    monkeypatch.setattr(publisher, "_IN_DOUBT_MOST", 0)  # as after a kill of the daemon: nothing is repeated

    async def scene():
        async with station(broker.settings) as bench:
            await visit(bench, broker.port)
            await bench.add(*[500] * 200)
            await bench.delivered()
            os.kill(child(), signal.SIGKILL)
            await bench.add(500)
            assert await visit(bench, broker.port, 201) == up_to(201)

            await bench.add(*[50_000] * 100, 1_100_000, 10)  # the long one is over its max_payload
            await bench.delivered()
            kept = [seq for seq in await visit(bench, broker.port, 303) if seq > 201]
            assert 15 <= len(kept) <= 21
            assert kept == [*range(kept[0], 302), 303]

    asyncio.run(scene())


def test_order_holds_for_a_subscriber_that_is_cut_off_in_a_burst(stack):
    broker = Embedded()
    allowances = [10**12, 300]  # enough to subscribe and to acknowledge a few dozen

    async def scene():
        async with station(broker.settings) as bench:
            await bench.until(lambda: listening(broker.port))
            proxy = stack.enter_context(closing(Proxy(broker.port, allowance=allowances.pop)))
            subscriber = stack.enter_context(closing(Subscriber(proxy.port, "daq/bench/result/+")))
            await bench.until(lambda: subscriber.subscribed)
            await bench.add(*[2000] * 300)
            await bench.until(lambda: len(seqs(subscriber)) == 300)
            assert (seqs(subscriber), proxy.connections) == (up_to(300), 2)

    asyncio.run(scene())


def overwritten(path):
    path.write_bytes(os.urandom(path.stat().st_size))


def test_damaged_files_do_not_stop_it(subscribe):
    broker = Embedded()

    async def scene():
        async with station(broker.settings) as bench:
            await visit(bench, broker.port)
            await bench.add(100)
            await bench.delivered()
        for file in (FOLDER / "jetstream").rglob("*"):
            if file.is_file():
                overwritten(file)
        async with station(broker.settings) as bench:
            await bench.add(100)
            await bench.delivered()
        shutil.rmtree(FOLDER / "jetstream")
        (FOLDER / "jetstream").write_text("not a folder")
        async with station(broker.settings) as bench:
            subscriber = subscribe(broker)
            await bench.add(100)
            await bench.until(lambda: seqs(subscriber))

    asyncio.run(scene())
    assert (FOLDER / "jetstream.damaged").read_text() == "not a folder"


@pytest.fixture
def small_disk(write, stack):
    stack.enter_context(disks.small_disk(FOLDER.absolute(), "40m"))


def fill():
    with pytest.raises(OSError, match="No space"):
        (FOLDER / "ballast").write_bytes(bytes(41 * 2**20))


async def stream(bench, subscriber, count, size=500):
    for _ in range(count):
        await bench.add(*[size] * 5)
        await asyncio.sleep(0.02)
    await bench.until(lambda: set(seqs(subscriber)) >= set(up_to(bench.count)))


@pytest.mark.usefixtures("small_disk")
def test_it_goes_on_while_its_disk_is_full(subscribe, tmp_path):
    broker = Embedded()
    subscriber = subscribe(broker)
    fill()

    async def scene():
        async with station(broker.settings) as bench:
            await bench.until(lambda: subscriber.subscribed)
            await stream(bench, subscriber, 3)
            (refuge,) = (tmp_path / "run").iterdir()
            assert refuge.stat().st_mode & 0o777 == 0o700
            (FOLDER / "ballast").unlink()
            await bench.until(lambda: "is back in" in str(subscriber.events("broker_storage")))
            assert not refuge.exists()
            await stream(bench, subscriber, 3)
            fill()
            await stream(bench, subscriber, 10)
            await bench.until(lambda: "cannot write" in subscriber.events("broker_storage")[-1]["text"])

    asyncio.run(scene())
    assert seqs(subscriber) == up_to(80)


def test_it_goes_on_under_a_limit_to_the_size_of_files(subscribe, monkeypatch):
    broker = Embedded()
    subscriber = subscribe(broker)
    # Only the broker gets the limit, since this process is the store too.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))"
    monkeypatch.setattr(embedded, "_LAUNCHER", limit + embedded._LAUNCHER)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (50_000, 50_000))

    async def scene():
        async with station(broker.settings) as bench:
            await bench.until(lambda: subscriber.subscribed and subscriber.status())
            before = child()
            await stream(bench, subscriber, 10, 10_000)
            assert child() == before

    asyncio.run(scene())
