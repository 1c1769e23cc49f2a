"""Compares today's output with that of release 0.1.0, which is kept in tests/pinned.

A release may add a key to an object or a field to the end of a stored array. It may not remove,
rename or reorder one. The files are never regenerated from a later release.
"""

import json
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "pinned"


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def differences(old, new, path="$", records=False):
    """Where `new` has lost or changed something of `old`. With `records`, an array may grow."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{path}.{key}", records)
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(old, list) and isinstance(new, list):
        if len(new) < len(old) or (len(new) > len(old) and not records):
            yield f"{path} had {len(old)} items and has {len(new)}"
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{path}[{index}]", records)
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r} and is {new!r}"


def key_paths(value, path=""):
    """Every key in a JSON value, such as `items[].symbol`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}".lstrip(".")
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
