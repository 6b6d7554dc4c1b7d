"""`python -m daq.schemas FOLDER` writes all the schemas, with the built-in drivers only.

With `--pages FOLDER` it also writes the pages of the manual that are made from declarations.
"""

import argparse
from pathlib import Path

from daq.schemas.files import NAMES, PAGES, text
from drivers.registry import built_in_names

parser = argparse.ArgumentParser(prog="python -m daq.schemas", description="Write all the JSON Schemas.")
parser.add_argument("folder", metavar="FOLDER", type=Path)
parser.add_argument("--pages", metavar="FOLDER", type=Path, help="write the manual's generated pages there")
arguments = parser.parse_args()
files = {arguments.folder / f"{name}.schema.json": text(name, built_in_names()) for name in NAMES}
if arguments.pages:
    files |= {arguments.pages / name: page() for name, page in PAGES.items()}
try:
    for path, content in files.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding="utf-8")
except OSError as error:
    parser.error(f"{error.filename}: cannot be written: {error.strerror}. Give another folder.")
