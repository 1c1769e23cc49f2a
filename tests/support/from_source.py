"""Calls a function in a process that imports Gatebook's source, even from a compiled wheel.

Only in source modules can lines be counted and constants be changed.
"""

import json
import os
import subprocess
import sys
from importlib import import_module, machinery
from pathlib import Path

PACKAGES = ("exchange", "risk", "ports", "bench")


def call(module, function):
    """Call a function in a child process, and return its result, which passes through JSON."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", __name__, module, function]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def lines_run_by(function):
    lines = 0

    def trace(frame, event, argument):
        nonlocal lines
        lines += 1
        return trace

    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(None)
    return lines


def _prefer_source():
    for package in PACKAGES:
        for file in Path(import_module(package).__path__[0]).rglob("__init__.py"):
            loader = machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES
            finder = machinery.FileFinder(str(file.parent), loader)
            sys.path_importer_cache[str(file.parent)] = finder


if __name__ == "__main__":
    _prefer_source()
    print(json.dumps(getattr(import_module(sys.argv[1]), sys.argv[2])()))
