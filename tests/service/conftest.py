import pytest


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
