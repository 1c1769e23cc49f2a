"""Builds and runs the C++ peer, and the C client that loads both the peer and Gatebook."""

import gzip
import json
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, NamedTuple

from bench.hosting import LIMITS, LOOPBACK, BenchError, OwnServer
from exchange.model.errors import InputError

DEBIAN_PEER: Final = Path("/usr/share/doc/libquickfix-doc/examples/ordermatch/.libs/ordermatch.gz")
RESTING_PORT: Final = "KEEP"  # a port whose orders outlive its connection

_GET_PEER: Final = (
    "on Debian, `apt-get install libquickfix-dev libquickfix-doc`; or name a build with --peer"
)
_PEER_SETTINGS: Final = """\
[DEFAULT]
ConnectionType=acceptor
BeginString=FIX.4.2
SenderCompID=EDGX
SocketAcceptPort={port}
SocketReuseAddress=Y
SocketNodelay=Y
FileStorePath=store
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
ScreenLogShowIncoming=N
ScreenLogShowOutgoing=N
ScreenLogShowEvents=N
"""


class FixloadArguments(NamedTuple):
    """fixload's arguments."""

    clients: int
    requests: int
    window: int
    symbols: int


def build_client(folder: Path) -> Path:
    if shutil.which("cc") is None:
        raise InputError("the load client needs a C compiler, `cc`; on Debian, install gcc")
    source, program = Path(__file__).with_name("fixload.c"), folder / "fixload"
    command = ["cc", "-O2", "-o", str(program), str(source)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"cc cannot compile {source}: {done.stderr.strip()[-300:]}")
    return program


def unpack_peer(source: Path, folder: Path) -> Path:
    program = folder / "ordermatch"
    try:
        content = source.read_bytes()
        program.write_bytes(gzip.decompress(content) if source.suffix == ".gz" else content)
        program.chmod(0o700)
        # With no arguments it prints its usage, if it can run at all.
        tried = subprocess.run(
            [program], stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=False
        )
    except (OSError, EOFError, subprocess.TimeoutExpired) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"no QuickFIX ordermatch at {source} ({cause}): {_GET_PEER}") from None
    if b"usage" not in tried.stdout.lower():
        cause = tried.stderr.decode(errors="replace").strip()[-200:] or "it prints no usage"
        raise InputError(f"{source} does not run as ordermatch ({cause}): {_GET_PEER}")
    return program


@contextmanager
def _running(command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(command, process_group=0, **options) as process:
        try:
            yield process
        finally:
            process.kill()
            process.wait()


@contextmanager
def open_peer(program: Path, clients: int) -> Iterator[int]:
    """A fresh ordermatch. Yields its TCP port."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        port: int = probe.getsockname()[1]
    sessions = "".join(f"[SESSION]\nTargetCompID=LOAD{n}\n" for n in range(clients))
    with tempfile.TemporaryDirectory(dir=program.parent) as folder:
        Path(folder, "settings").write_text(_PEER_SETTINGS.format(port=port) + sessions)
        # It reads commands from its standard input, and spins if that is closed.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with _running([str(program), "settings"], cwd=folder, **pipes) as process:
            deadline = time.monotonic() + 20
            while not _is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise BenchError("ordermatch did not start")
                time.sleep(0.02)
            yield port


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def open_gatebook(
    scratch: Path, arguments: FixloadArguments, durability: str = "write"
) -> Iterator[OwnServer]:
    """A fresh Gatebook, with the gate's limits set and the journal on."""
    ports: dict[str, Any] = {f"LOAD{n}": {"owner": "LOAD"} for n in range(arguments.clients)}
    config = {
        "durability": durability,
        "listen": {"fix": f"{LOOPBACK}:0"},
        "symbols": {f"SYM{n}": {"close": 100} for n in range(arguments.symbols)},
        "members": {"LOAD": {"risk": LIMITS}},
        "ports": ports | {RESTING_PORT: {"owner": "LOAD", "cancel_on_disconnect": False}},
    }
    with (
        tempfile.TemporaryDirectory(dir=scratch) as folder,
        OwnServer(Path(folder), config) as server,
    ):
        yield server


def fixload(
    client: Path,
    port: int,
    arguments: FixloadArguments,
    meanwhile: Callable[[], None] | None = None,
) -> dict[str, float]:
    """Run the client and return its figures. Call `meanwhile` about twenty times a second."""
    with _running(
        [str(client), str(port), *map(str, arguments)], stdout=subprocess.PIPE
    ) as process:
        while meanwhile is not None and process.poll() is None:
            meanwhile()
            time.sleep(0.05)
        output = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise BenchError(f"fixload failed: {output.strip()}")
    figures: dict[str, float] = json.loads(output)
    return figures
