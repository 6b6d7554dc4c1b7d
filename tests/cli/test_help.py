import subprocess
import sys

CODE = """
import sys
before = set(sys.modules)
from daq.cli.main import main
try:
    main(["--help"])
except SystemExit:
    print(*set(sys.modules) - before, file=sys.stderr)
"""


def test_help_loads_no_library_and_no_command():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=True)
    loaded = set(done.stderr.split())
    assert all(command in done.stdout for command in ("run", "watch", "export"))
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"daq"}
    assert not loaded & {"asyncio", "ssl", "sqlite3", "importlib.metadata"}
    ours = {name for name in loaded if name.startswith("daq.") and not name.startswith("daq.cli.options")}
    assert ours <= {
        "daq.cli",
        "daq.cli.main",
        "daq.cli.arguments",
        "daq.cli.signals",
        "daq.compat",
        "daq.compat.finder",
        "daq.compat.table",
        "daq.errors",
    }
