"""`python -m daq.schemas FOLDER` writes all the schemas, with the built-in drivers only."""

import argparse
from pathlib import Path

from daq.schemas.files import NAMES, text
from drivers.registry import built_in_names

parser = argparse.ArgumentParser(prog="python -m daq.schemas", description="Write all the JSON Schemas.")
parser.add_argument("folder", metavar="FOLDER", type=Path)
folder = parser.parse_args().folder
try:
    folder.mkdir(exist_ok=True)
    for name in NAMES:
        (folder / f"{name}.schema.json").write_text(text(name, built_in_names()), encoding="ascii")
except OSError as error:
    parser.error(f"{error.filename}: cannot be written: {error.strerror}. Give another folder.")
