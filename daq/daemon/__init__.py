"""The running daemon: its wiring, its passes over the rings, its log, and what it tells systemd."""
