"""Rows that are about to join the table."""

ROWS: dict[str, str] = {}
