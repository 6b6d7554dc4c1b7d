"""What the page costs, with 16 channels and a large store: python tests/benchmarks/page.py [MEGABYTES]"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.request import urlopen

from daq.messages.common import timestamp
from daq.publish.embedded import free_port
from daq.store.database import Message, Store
from drivers.sim.lines import LinePrinter
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

YEAR = 365 * 86_400 * 10**9
PAYLOAD = (
    '{"start":"%s","unit":"V","value":%r,"low":0.999,"high":1.001,"quality":"good","budget":['
    + ",".join(['{"name":"c0 accuracy","source":"bench/c0/accuracy/+1V","type":"B","u":8.66e-6}'] * 10)
    + "]}"
)


def fill(path, count):
    """A year of one channel, which is the worst case for its plot."""
    step, first = YEAR // count, time.time_ns() - YEAR
    with closing(Store(path)) as store:
        store.load(patient=True)
        store.add_index()
        for begin in range(0, count, 10_000):
            starts = [first + n * step for n in range(begin, begin + 10_000)]
            texts = [PAYLOAD % (timestamp(start), 1 + start % 997 * 1e-9) for start in starts]
            rows = zip(starts, texts, strict=True)
            store.append(
                [Message("bench", "c0", 1, at + step, text.encode()) for at, text in rows],
                store.epoch,
                {},
                sent=True,
            )


def peak(daemon):
    (line,) = (
        each for each in Path(f"/proc/{daemon.pid}/status").read_text().splitlines() if "VmHWM" in each
    )
    return int(line.split()[1]) / 1000


def start(stack, folder, resource, web):
    common = "instrument: adc, unit: V, accuracy: {absolute: 1 mV}, average: {period: 1 s}"
    lines = [
        f"station: bench\nmqtt: {{port: {free_port()}}}\nretention: none\n{web}",
        f"instruments: {{adc: {{driver: serial-lines, resource: '{resource}'}}}}\nchannels:",
        *(f"  c{n}: {{field: {n}, {common}}}" for n in range(16)),
    ]
    (folder / "daq.yaml").write_text("\n".join(lines))
    daemon = stack.enter_context(subprocess.Popen([sys.executable, "-m", "daq", "run", folder / "daq.yaml"]))
    stack.callback(daemon.terminate)
    time.sleep(15)
    return daemon


def browse(stack, port):
    def get(route):
        began = time.perf_counter()
        with urlopen(f"http://127.0.0.1:{port}/{route}", timeout=60) as reply:
            return json.load(reply), time.perf_counter() - began

    def lost():
        return sum(sum(get(f"api/live?channel=c{n}")[0]["opened"]["losses"].values()) for n in range(16))

    before = lost()
    for _ in range(30):
        link = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        link.sendall(b"GET /static/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3)
        link.recv(1)
    answers = [get(year := f"api/history?channel=c0&span={YEAR // 10**6}")]
    while answers[-1][0]["pending"]:
        answers.append(get(year))
    first, whole, (history, again) = answers[0][1], sum(took for _, took in answers), get(year)
    print(f"a year of {sum(history['count']):.0f} results, all read: {whole:.1f} s")
    print(f"its first answer: {first:.2f} s, {first / whole:.4f} of that; again: {again:.2f} s")
    print(f"readings lost meanwhile, with 30 stuck browsers: {lost() - before}")


def main(megabytes):
    printer = LinePrinter([Source(1.0, noise=1e-4, seed=n) for n in range(16)], rate=100)
    with tempfile.TemporaryDirectory() as name, PtyServer(printer) as adc:
        (state := Path(name, "state")).mkdir()
        fill(state / "store.sqlite", megabytes * 980)
        print(f"the store: {(state / 'store.sqlite').stat().st_size / 1e6:.0f} MB")
        with ExitStack() as stack:
            without = peak(start(stack, state.parent, adc.serial_resource, ""))
        with ExitStack() as stack:
            daemon = start(
                stack, state.parent, adc.serial_resource, f"web: {{port: {(port := free_port())}}}"
            )
            browse(stack, port)
            print(f"peak memory: {peak(daemon):.0f} MB, {peak(daemon) / without:.2f} of that with no page")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
