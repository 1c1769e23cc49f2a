"""`gatebook cluster up`: every process of a cluster, as children of this one."""

import os
import signal
import subprocess
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

import trio

from exchange.journal.disk import FolderDisk
from exchange.model.errors import InputError, JournalError
from exchange.runtime.clock import Clock
from ports.cluster import layout, valkey
from ports.cluster.connecting import open_store, shown
from ports.cluster.lease import make_folder
from ports.config.model import Config

_STOP_SECONDS: Final = 20.0  # longer than a role allows itself
_RESTART_SECONDS: Final = 1.0
_LOOK_SECONDS: Final = 0.05
_VALKEY: Final = "valkey"


def _say(line: str) -> None:
    with suppress(OSError):  # the terminal may be gone, and the children must still be stopped
        print(line, flush=True)


class _Child:
    """A process that is started again if a signal kills it."""

    def __init__(self, name: str, command: list[str], given: bytes = b"") -> None:
        self.name = name
        self.state = ""  # "ready" or "standby", as it last said
        self.process: trio.Process | None = None
        self._command = command
        self._given = given
        self._wanted = True

    async def run(self, failed: Callable[["_Child", int], None]) -> None:
        while self._wanted:
            status = await self._run_once()
            if not self._wanted:
                return
            if status > 0:
                failed(self, status)
            if status >= 0:
                self.state = "stopped"
                _say(f"{self.name}: stopped")
                return
            _say(f"{self.name}: killed by signal {-status}; starting it again")
            await trio.sleep(_RESTART_SECONDS)

    async def _run_once(self) -> int:
        self.state = ""
        process = self.process = await trio.lowlevel.open_process(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
            start_new_session=True,  # Ctrl-C is for the parent, which stops them in order
        )
        assert process.stdin is not None and process.stdout is not None
        try:
            if not self._wanted:
                process.kill()
            with suppress(trio.BrokenResourceError):
                await process.stdin.send_all(self._given)
            await process.stdin.aclose()
            async with trio.open_nursery() as tasks:
                tasks.start_soon(self._relay, process.stdout, process.pid)
                await process.wait()
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)  # Valkey may have forked
                tasks.cancel_scope.relative_deadline = _LOOK_SECONDS
        finally:
            process.kill()
            await trio.aclose_forcefully(process.stdout)
        return await process.wait()

    async def _relay(self, output: trio.abc.ReceiveStream, pid: int) -> None:
        rest = b""
        async for data in output:
            *lines, rest = (rest + data).split(b"\n")
            for line in (line.decode(errors="replace") for line in lines):
                if self.name != _VALKEY:  # it has a log of its own
                    _say(f"{self.name} (pid {pid}): {line}")
                if line.startswith(("ready:", "standby:")):
                    self.state = line.partition(":")[0]

    def dismiss(self) -> None:
        self._wanted = False
        if self.process is not None:
            self.process.terminate()
            self.process.send_signal(signal.SIGCONT)

    async def gone(self) -> None:
        if self.process is not None:
            with trio.move_on_after(_STOP_SECONDS):
                await self.process.wait()
            self.process.kill()
            await self.process.wait()


class Supervisor:
    def __init__(self, config: Config, serve: list[str], standbys: int, clock: Clock) -> None:
        """`serve` is the arguments that every role is given."""
        assert config.cluster is not None and config.data is not None
        self._config = config
        self._cluster = config.cluster
        self._folder = config.data / _VALKEY
        self._guard = FolderDisk(self._folder)
        self._serve = [sys.executable, "-P", "-m", "ports.cli", "serve", *serve]
        self._standbys = standbys
        self._clock = clock
        self._children: list[_Child] = []
        self._failure: Exception | None = None
        self._running = trio.CancelScope()

    async def run(self) -> None:
        """Run every role until SIGINT, SIGTERM or SIGHUP, or until a process fails."""
        _require_own_addresses(self._config)
        await self._supervise(self._run_roles)

    async def with_valkey(self, job: Callable[[], Awaitable[None]]) -> None:
        """Do a job on the Valkey that `run` would use, and start no role. A signal ends it too."""
        await self._supervise(lambda _: job())

    async def _supervise(self, work: Callable[[trio.Nursery], Awaitable[None]]) -> None:
        async with trio.open_nursery() as tasks:
            await tasks.start(self._wait_for_signals)
            try:
                with self._running:
                    await self._start_valkey(tasks)
                    await work(tasks)
            finally:
                with trio.CancelScope(shield=True):
                    await self._stop()
                self._guard.close()
            tasks.cancel_scope.cancel()
        if self._failure is not None:
            raise self._failure

    async def _wait_for_signals(self, task_status: trio.TaskStatus[None]) -> None:
        with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:
            task_status.started()
            async for _ in signals:
                self._running.cancel()

    def _failed(self, child: _Child, status: int) -> None:
        where = f"see {self._folder}/valkey.log" if child.name == _VALKEY else "it says why above"
        kind = InputError if status == 2 else JournalError
        self._failure = self._failure or kind(f"{child.name} failed, so all have stopped; {where}")
        self._running.cancel()

    def _add(self, tasks: trio.Nursery, child: _Child) -> _Child:
        self._children.append(child)
        tasks.start_soon(child.run, self._failed, name=child.name)
        return child

    async def _run_roles(self, tasks: trio.Nursery) -> None:
        cluster = self._cluster
        async with open_store(cluster, self._config.durability) as store:
            # Report one error, and not one for each process.
            await layout.agree(store, self._config, self._clock.market_ns())
        flags = {layout.unit_role(n): f"--unit={n}" for n in range(1, cluster.units + 1)}
        flags |= {layout.gateway_role(name): f"--gateway={name}" for name in cluster.gateways}
        for _ in range(1 + self._standbys):
            wave = [self._add(tasks, _Child(role, [*self._serve, flags[role]])) for role in flags]
            while not all(child.state for child in wave):  # noqa: ASYNC110
                await trio.sleep(_LOOK_SECONDS)
        counts = {"unit": cluster.units, "gateway": len(cluster.gateways)}
        words = " and ".join(f"{n} {kind}{'s' * (n != 1)}" for kind, n in counts.items())
        spare = f", each with {self._standbys} standing by" if self._standbys else ""
        _say(f"ready: {words}{spare}")
        await trio.sleep_forever()

    async def _start_valkey(self, tasks: trio.Nursery) -> None:
        url = self._cluster.url
        address = valkey.local_address(url)
        if address is None or await valkey.answers(address):
            _say(f"{_VALKEY}: using the server at {shown(url)}")
            return
        if self._cluster.replicas:
            raise InputError(
                f"cluster.replicas: nothing answers at {shown(url)}, and the Valkey that this"
                " would start has no replicas; start your own, or set it to 0"
            )
        given = valkey.configuration(url, self._folder, self._config.durability)
        make_folder(self._folder)
        self._guard.lock()  # Valkey takes no lock, and two servers would spoil one file
        program = valkey.binary(self._folder)
        child = self._add(tasks, _Child(_VALKEY, [str(program), "-"], given))
        while child.process is None or not await valkey.answers(address):  # noqa: ASYNC110
            await trio.sleep(_LOOK_SECONDS)
        _say(
            f"{_VALKEY} (pid {child.process.pid}): at {shown(url)}, in {self._folder}, by {program}"
        )

    async def _stop(self) -> None:
        """Standbys first, so that none takes over; then gateways, while units can still answer."""
        roles = [child for child in self._children if child.name != _VALKEY]
        standbys = [child for child in roles if child.state != "ready"]
        gateways = [child for child in roles if child.name.startswith(layout.gateway_role(""))]
        for wave in (standbys, gateways, roles, self._children):
            for child in wave:
                child.dismiss()
            for child in wave:
                await child.gone()


def _require_own_addresses(config: Config) -> None:
    """Check the addresses here, since gateways share theirs with standbys and see no clash."""
    assert config.cluster is not None
    owners: dict[tuple[str, int], str] = {}
    for gateway, listen in config.cluster.gateways.items():
        for name, listener in listen.items():
            ours, address = f"{name} of gateway {gateway}", (listener.host, listener.port)
            if listener.port and owners.setdefault(address, ours) != ours:
                where = f"{listener.host}:{listener.port}"
                raise InputError(f"{owners[address]} and {ours} both have {where}; change one")
