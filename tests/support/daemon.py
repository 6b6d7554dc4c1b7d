"""Looking at a running daemon from outside."""

import re
import signal
import sqlite3
from contextlib import closing
from pathlib import Path


def good(results):
    return [result for result in results if result["quality"] == "good"]


def stored(query="SELECT seq FROM messages WHERE channel = 'v' ORDER BY id"):
    try:
        with closing(sqlite3.connect("file:state/store.sqlite?mode=ro", uri=True)) as db:
            return [row[0] for row in db.execute(query)]
    except sqlite3.OperationalError:
        return []


def children(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for each in lists for pid in each.read_text().split()]


def status_number(pid, name):
    """From Linux's account of a process. Sizes are in KiB."""
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1])


def stop(daemon, number=signal.SIGTERM):
    daemon.send_signal(number)
    assert daemon.wait(20) == 0
    assert "Traceback" not in daemon.log.read_text()
