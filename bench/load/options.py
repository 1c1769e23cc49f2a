"""The flags of `gatebook-bench load`, checked and turned into a plan."""

import os
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from bench.hosting import LOOPBACK
from bench.load.plan import SECOND, Phase, Plan, base36
from bench.load.verdict import Thresholds
from bench.load.workloads import WORKLOADS
from bench.recorded import read_steps
from exchange.model.errors import InputError

_ADDRESS: Final = re.compile(
    r"(?:(?:\[([\w:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):)?(\d{1,5})"
)
_OWN_SERVER_ONLY: Final = ("durability", "segment_bytes", "keep", "listen")
_CLASHES: Final = (
    *(("connect", name) for name in _OWN_SERVER_ONLY),
    *(("window", name) for name in ("rate", "speed", "sweep")),
    *(("lobster", name) for name in ("sweep", "clients", "processes", "symbols", "warmup")),
    ("speed", "rate"),
)
_PASSWORD_LENGTHS: Final = {"fix": 128, "boe": 10}


@dataclass
class Options:
    """A value of None means that the flag was not given."""

    workload: str | None
    protocol: str
    clients: int | None
    symbols: int | None
    processes: int | None
    seconds: float | None
    warmup: float | None
    rate: float | None
    window: int | None
    sweep: bool
    lobster: Path | None
    speed: float | None
    connect: str | None
    comp_id: str
    password: str
    print_config: bool
    listen: int | None
    durability: str | None
    segment_bytes: int | None
    keep: Path | None
    no_audit: bool
    max_p50: float | None
    max_p99: float | None
    min_rate: float | None
    max_refused: float | None
    timeout: float
    seed: int
    as_json: bool
    html: Path | None

    def check(self) -> None:
        for name, value in vars(self).items():
            if value != value:
                raise InputError(f"{_flag(name)} must be a number")
        for one, other in _CLASHES:
            if all(getattr(self, name) not in (None, False) for name in (one, other)):
                raise InputError(f"{_flag(one)} and {_flag(other)} do not go together")
        if self.lobster is None and (self.workload == "lobster" or self.speed):
            raise InputError("a recorded day needs --lobster FILE, a LOBSTER message file")
        if self.lobster is not None and self.workload not in (None, "lobster"):
            raise InputError(f"--lobster and --workload {self.workload} do not go together")
        if not re.fullmatch(r"[!-~]{1,64}", self.comp_id):
            raise InputError("--comp-id must be 1 to 64 printable ASCII characters")
        longest = _PASSWORD_LENGTHS[self.protocol]
        if not re.fullmatch(rf"[ -~]{{0,{longest}}}", self.password):
            raise InputError(f"--password must be at most {longest} printable ASCII characters")

    def plan(self) -> Plan:
        name = "lobster" if self.lobster else self.workload or "market-making"
        workload = WORKLOADS[name]
        symbols = [f"{workload.prefix}{n}" for n in range(self.symbols or workload.symbols)]
        clients = 1 if self.lobster else self.clients or 8
        # The server needs a core, and another for its snapshots.
        processes = self.processes or max(1, min(4, (os.cpu_count() or 1) - 2))
        host, port = _address(self.connect) if self.connect is not None else (LOOPBACK, 0)
        return Plan(
            name,
            [_symbol_of(self.lobster)] if self.lobster else symbols,
            self.protocol,
            clients,
            min(processes, clients),
            host,
            port,
            self.comp_id,
            self.password,
            self.seed,
            self.timeout,
            tag=base36(time.time_ns() // 10**7, 6),
            steps=read_steps(self.lobster) if self.lobster else [],
        )

    def phase(self, plan: Plan) -> Phase:
        seconds = self.seconds or (3 if self.sweep else 10)
        if self.window:
            return Phase(seconds, window=self.window)
        if self.rate or not plan.steps:
            rate = self.rate or WORKLOADS[plan.workload].rate
            return Phase(min(seconds, len(plan.steps) / rate or seconds), rate=rate)
        speed = self.speed or 1
        whole = (max(step.time for step in plan.steps) - plan.steps[0].time + 1) / SECOND / speed
        return Phase(min(self.seconds or whole, whole), speed=speed)

    def warmup_seconds(self) -> float:
        return 0 if self.lobster else 1 if self.warmup is None else self.warmup

    def thresholds(self) -> Thresholds:
        max_p99 = 10 if self.sweep and self.max_p99 is None else self.max_p99
        return Thresholds(self.max_p50, max_p99, self.min_rate, self.max_refused)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _address(text: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(text) if text.isascii() else None
    if found is None or not 0 < int(found[3]) < 65_536:
        raise InputError(f"--connect must be PORT or HOST:PORT, not {text!r}")
    return found[1] or found[2] or LOOPBACK, int(found[3])


def _symbol_of(file: Path) -> str:
    """LOBSTER names a file after its ticker."""
    found = re.match(r"([A-Z]{1,6})_", file.name)
    return found[1] if found else "REPLAY"
