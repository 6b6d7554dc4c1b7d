import os
import subprocess
import sys
import textwrap
import traceback
from contextlib import ExitStack, closing

import pytest
from hypothesis import settings

from daq.cli.main import main
from daq.pipeline.fence import Fence

from support import Outcome
from support.brokers import Embedded, Mosquitto, Subscriber

# The test processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many daemons compiles the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_fault_is_fenced_unseen(request, monkeypatch):
    """The fence turns a fault of the code into a bad result, which a test could overlook."""

    def fail(fence, stage, error, time):
        pytest.fail(f"the {stage} stage failed:\n{''.join(traceback.format_exception(error))}")

    if not request.node.get_closest_marker("faulty"):
        monkeypatch.setattr(Fence, "report", fail)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        data = content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode()
        (tmp_path / name).write_bytes(data)
        return name

    return write


@pytest.fixture
def daq(capsys, write):
    """Runs a command that ends by itself, in this process."""
    return lambda *arguments: Outcome(main([str(each) for each in arguments]), *capsys.readouterr())


@pytest.fixture
def replay(daq, write):
    """Replays a table, given as text or as columns; columns are a second apart unless one is `time`."""

    def replay(settings, table, *options):
        if isinstance(table, dict):
            table = {"time": range(len(next(iter(table.values())))), **table}
            rows = [table, *zip(*table.values(), strict=True)]
            table = "".join(",".join(map(str, row)) + "\n" for row in rows)
        return daq("replay", write("daq.yaml", settings), write("data.csv", table), *options)

    return replay


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def spawn(tmp_path, write, stack, request):
    """Starts `daq` as a process. Its `log` is the file that gets its standard error."""

    def look_at(log):
        print(text := log.read_text())
        assert "stage failed" not in text or request.node.get_closest_marker("faulty")

    def spawn(*arguments, program=(sys.executable, "-m", "daq"), **options):
        log = tmp_path / f"{len(list(tmp_path.glob('*.log')))}.log"
        with log.open("w") as errors:
            command = [*program, *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, stderr=errors, text=True, **options))
        stack.callback(look_at, log)
        stack.callback(process.kill)
        process.log = log
        return process

    return spawn


@pytest.fixture
def mosquitto(tmp_path, stack):
    stack.callback((broker := Mosquitto(tmp_path)).stop)
    return broker


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    return Embedded() if request.param == "embedded" else request.getfixturevalue("mosquitto").start()


@pytest.fixture
def subscribe(stack):
    return lambda broker, *topic: stack.enter_context(closing(Subscriber(broker.port, *topic)))


@pytest.fixture
def configure(write):
    def configure(broker, instruments, channels, more=""):
        text = (
            f"station: bench\n{broker.settings}\ninstruments: {{{instruments}}}\nchannels: {{{channels}}}\n"
        )
        return write("daq.yaml", text + more)

    return configure


@pytest.fixture
def start(spawn, configure):
    return lambda *settings, **options: spawn("run", configure(*settings), **options)
