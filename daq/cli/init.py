"""`daq init`: a settings file to start from."""

import sys
from argparse import Namespace
from importlib import resources

from daq.cli.arguments import STARTER
from daq.errors import InputError


def main(arguments: Namespace) -> None:
    path = arguments.file / STARTER if arguments.file.is_dir() else arguments.file
    try:
        with path.open("xb") as file:
            file.write((resources.files("daq.cli") / "starter.yaml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is. Give another name: daq init FILE.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Give another path.") from None
    print(
        f"Wrote {path}. To try it without hardware:\n"
        f"  daq sim &\n  daq check {path} --probe\n  daq run {path}",
        file=sys.stderr,
    )
