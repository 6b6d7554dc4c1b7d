"""`daq schema`: a JSON Schema on standard output."""

import sys
from argparse import Namespace

from daq.schemas.files import text


def main(arguments: Namespace) -> None:
    sys.stdout.write(text(arguments.which))
