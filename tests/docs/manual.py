"""Reads the manual's pages, for the tests that hold them to the code."""

import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


def resolve(name):
    """The object that a dotted name stands for. A part of it may be a dictionary's key."""
    found = import_module(name.partition(".")[0])
    for part in name.split(".")[1:]:
        if isinstance(found, dict):
            found = found[part]
        elif hasattr(found, "__path__") and not hasattr(found, part):
            found = import_module(f"{found.__name__}.{part}")
        else:
            found = getattr(found, part)
    return found
