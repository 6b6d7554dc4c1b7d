"""The progress bar of a long file."""

import os
import pty
import sys
import termios

SETTINGS = "channels: {v: {unit: V, rate: 1, average: {samples: 20000}, accuracy: none}}"
LONG = "v,note\n" + f"1.5,{'x' * 100}\n" * 20_000


def on_a_terminal(monkeypatch, run):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with os.fdopen(terminal, "w", encoding="utf-8") as errors, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", errors)
        assert run().results
        print("end", file=errors, flush=True)
        shown = b""
        while b"end\r\n" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    return shown.decode()


def test_a_long_file_shows_a_bar_on_a_terminal_and_then_clears_it(replay, monkeypatch):
    shown = on_a_terminal(monkeypatch, lambda: replay(SETTINGS, LONG))
    assert "data.csv   0%|" in shown
    assert shown.endswith("    \rend\r\n")


def test_there_is_no_bar_for_a_short_file_or_off_a_terminal(replay, monkeypatch):
    assert on_a_terminal(monkeypatch, lambda: replay(SETTINGS.replace("20000", "1"), "v\n1\n")) == "end\r\n"
    assert replay(SETTINGS, LONG).err == ""
