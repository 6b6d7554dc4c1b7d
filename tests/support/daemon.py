"""Looking at a running daemon from outside."""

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


def stop(daemon, number=signal.SIGTERM):
    daemon.send_signal(number)
    assert daemon.wait(20) == 0
    assert "Traceback" not in daemon.log.read_text()
