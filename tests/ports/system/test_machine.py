"""What the machine can do to a server: its files, its standard streams, its signals, its clock."""

import errno
import os
import re
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import trio

from exchange.rules.trading_hours import SECOND
from exchange.runtime import clock
from ports.system import sockets, standard_streams
from ports.system.standard_streams import DroppingWriter
from support.server import ANNOUNCED, PATIENCE_SECONDS, digest, environment

CONFIG = f"""
[listen]
fix = 0
boe = 0
http = 0
pitch = "127.0.0.1:9"
gap = 0
spin = 0
[limits]
logon_seconds = 60
[symbols]
ACME = {{ close = 10 }}
[members.ALPHA]
token_sha256 = "{digest("alpha")}"
[ports.A1]
owner = "ALPHA"
"""


def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    return reading, writing


def test_a_server_short_of_files_with_an_unread_log_takes_a_kill_and_stops_at_a_hangup(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with ExitStack() as held:
        feed = held.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        feed.bind(("127.0.0.1", 0))
        config = CONFIG.replace(':9"', f':{feed.getsockname()[1]}"')
        (tmp_path / "gatebook.toml").write_text(config)
        unread, log = full_pipe()
        held.callback(os.close, unread)
        held.callback(os.close, log)
        command = [sys.executable, "-m", "ports.cli", "serve", "gatebook.toml"]
        how = {"cwd": tmp_path, "env": environment(), "text": True, "preexec_fn": limit_files}
        server = held.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, **how)
        )
        held.callback(server.kill)
        addresses = {}
        while found := ANNOUNCED.match(server.stdout.readline()):
            addresses[found[1]] = found[2], int(found[3])

        for name in ("fix", "boe", "gap", "spin", "http"):
            crowd = [socket.create_connection(addresses[name], PATIENCE_SECONDS) for _ in range(90)]
            for client in crowd:
                held.enter_context(client)
            if name != "http":
                assert crowd[-1].recv(1) == b""
        server.send_signal(signal.SIGUSR1)
        server.send_signal(signal.SIGUSR2)
        url = "http://{}:{}/v1/firms/ALPHA/kill".format(*addresses["http"])
        signed = {"Authorization": "Bearer alpha"}
        answer = httpx.post(url, headers=signed, trust_env=False, verify=False, timeout=60)
        assert answer.json()["killed"]
        if sys.platform == "linux":
            assert len(list(Path(f"/proc/{server.pid}/fd").iterdir())) <= 128 - 128 // 4

        server.send_signal(signal.SIGHUP)
        assert server.wait(PATIENCE_SECONDS) == 0


async def test_a_connection_is_kept_just_below_the_reserved_files_and_not_at_them(monkeypatch):
    bound = socket.create_server(("127.0.0.1", 0))
    address = bound.getsockname()
    async with sockets.trio_listener(bound, None) as listener:
        with socket.create_connection(address), socket.create_connection(address) as second:
            with socket.socket() as probe:
                lowest_free = probe.fileno()
            monkeypatch.setattr(sockets, "first_reserved_file", lambda: lowest_free + 1)
            second.setblocking(False)
            async with await listener.accept() as kept, trio.open_nursery() as tasks:
                assert kept.socket.fileno() == lowest_free
                tasks.start_soon(listener.accept)
                await trio.lowlevel.wait_readable(second)
                tasks.cancel_scope.cancel()
            assert second.recv(1) == b""


async def test_no_failure_to_accept_ends_a_listener(monkeypatch, autojump_clock, caplog):
    failures = [errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.EINVAL, errno.ECONNABORTED]
    accept = socket.socket.accept

    def failing(listener):
        if failures:
            raise OSError(failures.pop(), "no")
        return accept(listener)

    monkeypatch.setattr(socket.socket, "accept", failing)
    bound = socket.create_server(("127.0.0.1", 0))
    with socket.create_connection(bound.getsockname()) as client:
        async with (
            sockets.trio_listener(bound, None) as listener,
            await listener.accept() as stream,
        ):
            assert stream.socket.getpeername() == client.getsockname()
    assert caplog.messages == ["connections are refused"]


def test_lines_wait_up_to_the_limit_and_the_rest_are_counted():
    reading, writing = full_pipe()
    writer = DroppingWriter(writing, lambda count: f"dropped {count}\n")
    line = b"x" * 1023 + b"\n"
    room = standard_streams.MAX_WAITING_BYTES // len(line)
    for _ in range(room):
        writer.write(line)
    assert writer.dropped_lines == 0
    writer.write(b"one\ntwo\n")
    assert writer.dropped_lines == 2
    writer.finish(0.01)
    with os.fdopen(reading, "rb") as pipe:
        lines = filter(bytes.strip, pipe)
        assert [next(lines) for _ in range(room + 1)] == [line] * room + [b"dropped 2\n"]
    os.close(writing)


def test_a_pipe_whose_reader_has_gone_and_a_file_that_cannot_be_written_cost_only_lines(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    for descriptor in (writing, os.open(tmp_path / "log", os.O_RDONLY | os.O_CREAT)):
        writer = DroppingWriter(descriptor)
        assert writer.write(b"one\ntwo\n") == 8
        writer.finish(PATIENCE_SECONDS)
        assert writer.dropped_lines == 2
        os.close(descriptor)


def test_a_file_is_never_given_the_number_of_a_closed_standard_stream(tmp_path):
    program = (
        "import logging, os; from ports.system import logs; logs.configure();"
        "journal = open('journal', 'w'); print('out'); logging.error('log'); os.write(2, b'raw')"
    )
    how = {"cwd": tmp_path, "env": environment(), "preexec_fn": lambda: os.closerange(0, 3)}
    subprocess.run([sys.executable, "-c", program], check=True, **how)
    assert (tmp_path / "journal").read_text() == ""


@pytest.mark.parametrize("step", [-86_400 * SECOND, 86_400 * SECOND])
def test_the_clocks_run_on_steadily_when_the_systems_steps(step):
    """In a process of its own, because a compiled module binds `time.time_ns` when it loads."""
    program = f"""
import time
system, step = time.time_ns, 0
time.time_ns = lambda: system() + step
from exchange.runtime.clock import Clock, system_step
clock = Clock()
step = {step}
print(clock.wall_ns() - system(), clock.market_ns() - system(), system_step() - step)
"""
    said = subprocess.check_output([sys.executable, "-c", program], env=environment(), text=True)
    errors = [abs(int(word)) for word in re.findall(r"\S+", said)]
    assert len(errors) == 3 and max(errors) < 60 * SECOND


def test_the_wall_clock_is_the_systems_until_that_steps():
    assert abs(clock.Clock().wall_ns() + clock.system_step() - time.time_ns()) < 60 * SECOND
