"""Compiles the hot modules with mypyc when a wheel is built. All else is in pyproject.toml.

Only a wheel is compiled, and in a temporary folder: an extension module left in the checkout
would hide every later edit of its source.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

# By folder. A module that defines msgspec structs cannot be compiled, and one that subclasses a
# compiled class must be.
COMPILED = {
    "exchange/model": (
        "compiled enums fill_totals order_commands order_events order_terms prices reasons"
    ),
    "exchange/rules": "instrument order_flags pegs validation",
    "exchange/book": "*",
    "exchange/journal": "codec event_encoder lists resend_index state",
    "exchange/runtime": "book_actor book_channel clock notifier",
    "risk": (
        "accounts checks done_orders effective_limits gate ledger recorded_counts"
        " registry replace_request replaces settings_change symbol_lists tracked_orders valuation"
    ),
    "ports/boe": (
        "bitfields codec fields layouts login orders output pass_through purges"
        " quotes recovery reports return_fields session"
    ),
    "ports/engine": "bulk_tracker gate_recovery group_commit port record_writer send_queue stats",
    "ports/fix": (
        "application framing heartbeat inbound outbox protocol reports session"
        " tags templates trading values"
    ),
    "ports/order_entry": "cboe_codes purges session",
    "ports/pitch": "codec layouts messages published_book publisher sequencer symbol_mapping",
    "bench/load": "boe counters driver fix sockets traders wire",
}

# Calls into Python go straight to their target, and those between our modules can be inlined.
DIRECT_CALLS = ["-fno-plt", "-fvisibility=hidden", "-flto=auto"]


def sources() -> list[str]:
    paths = []
    for folder, names in COMPILED.items():
        for name in names.split():
            found = sorted(Path(folder).glob(f"{name}.py"))
            if not found:
                raise SystemExit(f"setup.py: there is no {folder}/{name}.py")
            paths += [path.as_posix() for path in found if path.name != "__init__.py"]
    return paths


def builds(scratch: Path, flags: list[str]) -> bool:
    """Whether an empty extension builds with these flags, which takes Python's headers as well."""
    probe = scratch / "probe.c"
    probe.write_text("#include <Python.h>\nPyMODINIT_FUNC PyInit_probe(void) { return NULL; }\n")
    extension = Extension("probe", [str(probe)], extra_compile_args=flags, extra_link_args=flags)
    trial = Distribution({"ext_modules": [extension]})
    build = trial.get_command_obj("build_ext")
    build.build_lib = build.build_temp = str(scratch / f"probe{len(flags)}")
    try:
        trial.run_command("build_ext")
    except (BaseError, CCompilerError, OSError):
        return False
    return True


def extensions(scratch: Path) -> list[Extension]:
    wanted = "bdist_wheel" in sys.argv and os.environ.get("GATEBOOK_PURE") != "1"
    if not wanted:
        return []
    if not builds(scratch, []):
        print("No working C compiler, so Gatebook will run as plain Python.")
        return []
    from mypyc.build import mypycify

    compiled = mypycify(
        ["--follow-imports=silent", f"--cache-dir={scratch / 'mypy'}", *sources()],
        opt_level="2",
        debug_level="0",
        group_name="gatebook",
        target_dir=str(scratch / "c"),
        multi_file=True,
    )
    if builds(scratch, DIRECT_CALLS):
        compiled[0].extra_compile_args += DIRECT_CALLS
        compiled[0].extra_link_args += DIRECT_CALLS
    return compiled


class ParallelBuild(build_ext):
    """Nearly all the C is in one extension, whose files setuptools would compile one by one."""

    def build_extensions(self) -> None:
        compile_all = self.compiler.compile

        def compile_apart(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                built = pool.map(lambda source: compile_all([source], **options), sources)
                return [path for paths in built for path in paths]

        self.compiler.compile = compile_apart
        super().build_extensions()


with tempfile.TemporaryDirectory(prefix="gatebook-build-") as folder:
    setup(
        ext_modules=extensions(Path(folder)),
        cmdclass={"build_ext": ParallelBuild},
        options={"build": {"build_base": folder + "/build"}},
    )
