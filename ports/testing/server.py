"""Starts and kills the `gatebook_server` fixture's process. It imports no exchange code."""

from __future__ import annotations

import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Final

ROOT: Final = Path(__file__).resolve().parents[2]  # where the packages are

_HOST: Final = "127.0.0.1"
_START_SECONDS: Final = 60


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


class Server:
    """A server process. Each address is a host and a port. Bind `pitch` to receive the feed."""

    fix: tuple[str, int]
    boe: tuple[str, int]
    pitch: tuple[str, int]
    gap: tuple[str, int]
    spin: tuple[str, int]
    url: str

    def __init__(self, config: Path, folder: Path) -> None:
        self.data = folder / "data"
        self._config = config
        self._log = folder / "server.log"
        self._secret = secrets.token_hex(16)
        self._ports = dict.fromkeys(("fix", "boe", "http", "gap", "spin"), 0)
        self._ports["pitch"] = free_port(socket.SOCK_DGRAM)
        self._process: subprocess.Popen[str] | None = None

    def token(self, firm: str) -> str:
        """Return the bearer token of a firm, or of "operator"."""
        return f"{self._secret}{firm.encode().hex()}"

    def start(self) -> None:
        """Start the server. After `kill`, it restarts with the same journal and addresses."""
        if self._process is not None:
            raise RuntimeError("the server is running; kill it first")
        with self._log.open("a", encoding="utf-8") as log:
            # -P and PYTHONPATH keep a project's own `risk` or `exchange` from being imported.
            process = self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ports.testing.child"],
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        try:
            self._ports = self._await_ports(process)
        except BaseException:
            self.kill()
            raise
        for name in ("fix", "boe", "pitch", "gap", "spin"):
            setattr(self, name, (_HOST, self._ports[name]))
        self.url = f"http://{_HOST}:{self._ports['http']}"

    def _await_ports(self, process: subprocess.Popen[str]) -> dict[str, int]:
        assert process.stdin is not None
        assert process.stdout is not None
        arguments = [str(self._config), str(self.data), self._secret, _HOST, self._ports]
        print(json.dumps(arguments), file=process.stdin, flush=True)
        watchdog = threading.Timer(_START_SECONDS, process.kill)
        watchdog.start()
        try:
            line = process.stdout.readline()
        finally:
            watchdog.cancel()
        if not line:
            raise RuntimeError(f"the server did not start: {self._log.read_text('utf-8')}")
        return dict(json.loads(line))

    def kill(self) -> None:
        """End the process at once, as `kill -9` does."""
        process, self._process = self._process, None
        if process is not None:
            with process:
                process.kill()
