"""Runs a `gatebook serve` for a benchmark, on loopback and in a temporary folder."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Final

import click

from exchange.journal import frames
from exchange.journal.disk import FolderDisk
from ports.cli.group import one_line

LOOPBACK: Final = "127.0.0.1"
# The gate checks every order against these limits, but no benchmark's order reaches them.
LIMITS: Final = {
    "max_shares": 1_000_000,
    "max_notional": 1_000_000_000,
    "gross_limit": 10**13,
    "net_limit": 10**13,
    "price_collar_percent": 10,
    "market_orders": "reject",
}

_LISTENING: Final = re.compile(r"^(\w+) listening on \S*:(\d+)", re.MULTILINE)
_TIMEOUT_SECONDS: Final = 600


class BenchError(click.ClickException):
    """A run that could not be finished. It exits with status 1."""

    def __init__(self, message: str) -> None:
        super().__init__(one_line(message))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder. Meanwhile SIGTERM and SIGHUP act as Ctrl-C, so that cleanup
    runs.
    """
    numbers = signal.SIGTERM, signal.SIGHUP
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        with tempfile.TemporaryDirectory(prefix="gatebook-bench-") as folder:
            yield Path(folder)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def python(module: str, *arguments: object) -> list[str]:
    """Return the command that runs one of Gatebook's modules. Run it with `environment()`."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


def as_toml(config: dict[str, Any]) -> str:
    """Keys whose values are tables must come last."""
    lines = []
    for key, value in config.items():
        if isinstance(value, dict):
            lines += ["", f"[{key}]", *(f"{k} = {_inline(v)}" for k, v in value.items())]
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {_inline(v)}" for k, v in value.items()) + " }"
    return json.dumps(value)


class OwnServer:
    """A context manager that starts a server, waits until it is ready, and kills it on exit.

    It can be entered again, which restarts the server on the same data.
    """

    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        self.folder = folder
        self.data = folder / "data"
        self.ports: dict[str, int] = {}  # by listener
        (folder / "gatebook.toml").write_text(as_toml(config))

    def __enter__(self) -> "OwnServer":
        with (self.folder / "out").open("w") as out, (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                python("ports.cli", "serve", self.folder, "--log-format", "json"),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=log,
                env=environment(),
                process_group=0,  # Ctrl-C is for the benchmark, which stops things in order
            )
        try:
            self._wait_until_ready()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while "\nready" not in (output := (self.folder / "out").read_text()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise BenchError(f"the server did not start: {self.last_log_line()}")
            time.sleep(0.02)
        self.ports = {name: int(port) for name, port in _LISTENING.findall(output)}

    def log(self) -> list[str]:
        return (self.folder / "log").read_text(errors="replace").splitlines()

    def last_log_line(self) -> str:
        return next(reversed(self.log()), "it logged nothing")

    def stop(self) -> int:
        """Stop the server cleanly, and return its exit status."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_TIMEOUT_SECONDS)
        self.kill()
        return self.process.returncode

    def kill(self) -> None:
        """Kill the server as a crash would, with any child process that is taking a snapshot."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)
            for listing in Path(f"/proc/{self.process.pid}/task").glob("*/children"):
                with suppress(OSError):
                    for child in listing.read_text().split():
                        os.kill(int(child), signal.SIGKILL)
            self.process.kill()
        self.process.wait()

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")

    def journal_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.data.glob(f"{frames.SEGMENT}*"))

    def snapshot_position(self) -> int:
        """Return the journal position of the newest finished snapshot, or 0 if there is none."""
        return max(frames.positions(FolderDisk(self.data), frames.SNAPSHOT), default=0)
