"""Describes the machine and the build that a figure was measured on."""

import os
import platform
from pathlib import Path

from ports.cli.group import is_compiled, version


def describe() -> dict[str, str | int | bool]:
    return {
        "processor": _processor(),
        "cores": os.cpu_count() or 1,
        "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30),
        "system": platform.system(),
        "python": platform.python_version(),
        "build": version(),
        "compiled": is_compiled(),
    }


def in_words() -> str:
    words = "{build}; Python {python} on {system}; {processor}, {cores} cores, {memory_gb} GB"
    return words.format_map(describe())


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()
