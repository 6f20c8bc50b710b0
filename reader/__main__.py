"""Starts the reader as `python FOLDER`, wherever the folder lies and whatever its name is."""

import importlib
import importlib.util
import sys
from pathlib import Path

if sys.version_info < (3, 9):  # noqa: UP036
    sys.exit("The reader needs Python 3.9 or later.")
if importlib.util.find_spec("numpy") is None:
    sys.exit("The reader needs NumPy. Install it with: python3 -m pip install numpy")

sys.dont_write_bytecode = True  # keeps compiled modules out of the archive
specification = importlib.util.spec_from_file_location(
    "reader", Path(__file__).with_name("__init__.py")
)
assert specification
sys.modules["reader"] = importlib.util.module_from_spec(specification)
sys.exit(importlib.import_module("reader.cli").main())
