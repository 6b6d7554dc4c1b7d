import pytest


@pytest.fixture
def start(spawn, write):
    def start(broker, instruments, channels, more=""):
        text = (
            f"station: bench\n{broker.settings}\ninstruments: {{{instruments}}}\nchannels: {{{channels}}}\n"
        )
        return spawn("run", write("daq.yaml", text + more))

    return start
