"""`daq init`: a settings file to start from, and beside it the schema that an editor completes it from."""

import sys
from argparse import Namespace
from contextlib import suppress
from importlib import resources
from pathlib import Path

from daq.cli.arguments import STARTER
from daq.errors import InputError
from daq.schemas.files import text

_SCHEMA = "daq.schema.json"
_MODELINE = f"# yaml-language-server: $schema={_SCHEMA}\n".encode()


def main(arguments: Namespace) -> None:
    path = arguments.file / STARTER if arguments.file.is_dir() else arguments.file
    starter, schema = (resources.files("daq.cli") / "starter.yaml").read_bytes(), text("settings")
    try:
        with path.open("xb") as file:
            completes, note = _provide(path.with_name(_SCHEMA), schema)
            file.write(_MODELINE + starter if completes else starter)
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is. Give another name: daq init FILE.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Give another path.") from None
    print(
        f"Wrote {path}. To try it without hardware:\n"
        f"  daq sim &\n  daq check {path} --probe\n  daq run {path}\n{note}",
        file=sys.stderr,
    )


def _provide(path: Path, schema: str) -> tuple[bool, str]:
    """Write the schema unless the file exists. Return whether it is there now, and what to tell the user.

    The settings work without it, so a failure is no error.
    """
    try:
        with path.open("x", encoding="ascii") as file:
            file.write(schema)
    except FileExistsError:
        return True, f"Editors complete its keys from {path}, which was left as it is."
    except OSError as error:
        with suppress(OSError):
            path.unlink()
        return False, f"{path}, for completion in editors, cannot be written: {error.strerror}."
    return True, f"Editors complete its keys from {path}, which was written too."
