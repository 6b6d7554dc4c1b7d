"""The arguments of `daq export`."""

from argparse import ArgumentParser
from pathlib import Path


def add(parser: ArgumentParser) -> None:
    parser.epilog = (
        "A TIME is a date (2026-03-01, which means its 00:00), an ISO time (2026-03-01T14:30, "
        "2026-03-01T14:30+01:00), a time ago (90s, 15min, 2h, 7d, 4w), or now. "
        "It is compared with a result's `time`, the end of its window."
    )
    parser.add_argument(
        "config",
        metavar="CONFIG",
        type=Path,
        nargs="?",
        help="the settings file; not needed with --state-dir",
    )
    parser.add_argument(
        "--format",
        choices=("csv", "jsonl"),
        help="jsonl: each exactly as published; default: csv, unless --out ends in .jsonl",
    )
    parser.add_argument(
        "--channel", metavar="NAME", action="append", default=[], help="may be repeated; default: all"
    )
    parser.add_argument("--since", "--from", metavar="TIME", help="this time and later")
    parser.add_argument("--until", "--to", metavar="TIME", help="before this time")
    parser.add_argument(
        "--timezone", metavar="ZONE", help="of a TIME that states none, as Europe/Berlin; default: UTC"
    )
    parser.add_argument("--events", action="store_true", help="events instead of results")
    parser.add_argument(
        "--event",
        metavar="NAME",
        action="append",
        default=[],
        help="only events of this kind, as correction_made; may be repeated",
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="write to this file instead")
    parser.add_argument(
        "--state-dir", metavar="FOLDER", type=Path, help="where the store is; default: as the settings say"
    )
