"""The arguments of `daq watch`."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError
from pathlib import Path

from daq.cli.options.values import number, port


def _no_password(_: str) -> str:
    raise ArgumentTypeError("other users can read a command line. Use --password-file or --password-env")


def add(parser: ArgumentParser) -> None:
    parser.epilog = "Keys: q ends it; the arrows and the space bar scroll. A pipe or a file gets plain lines."
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "config", metavar="CONFIG", type=Path, nargs="?", help="use the `mqtt` of this settings file"
    )
    where.add_argument("--host", action="append", help="of the broker; may be repeated; default: 127.0.0.1")
    parser.add_argument("--port", type=port, metavar="N", help="default: 1883, or 8883 with TLS")
    parser.add_argument("--prefix", help="of the topics; default: daq")
    for name in ("--station", "--channel"):
        parser.add_argument(
            name, metavar="NAME", action="append", default=[], help="may be repeated; default: all"
        )
    parser.add_argument("--duration", type=number(0), metavar="SECONDS", help="default: until Ctrl-C")

    access = parser.add_argument_group("access to the broker")
    access.add_argument("--username", metavar="NAME")
    access.add_argument("--tls", action="store_true", help="trust the system's authorities, or --ca")
    access.add_argument("--ca", metavar="FILE", help="the authority's certificate; implies --tls")
    access.add_argument("--cert", metavar="FILE", help="a client certificate; implies --tls")
    access.add_argument("--key", metavar="FILE", help="its key, if that is not in the same file")
    for stem, what in (("--password", "the password"), ("--key-password", "the key's password")):
        source = access.add_mutually_exclusive_group()
        source.add_argument(f"{stem}-file", metavar="FILE", help=f"a file that holds {what}")
        source.add_argument(f"{stem}-env", metavar="NAME", help="or an environment variable")
        source.add_argument(f"{stem}-credential", metavar="NAME", help="or a systemd credential")
    access.add_argument("--password", "--key-password", type=_no_password, help=SUPPRESS)
