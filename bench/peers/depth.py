"""What an order, a cancel and a quote change cost in a deep book and in a shallow one.

Each book has an exchange and a process of its own, so that neither pays for collecting the
other's garbage. Requests go through a port, the gate and the journal, but no socket, whose cost
would hide the book's. Run as a module, this is one of those processes.
"""

import json
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Final

import trio

from bench.hosting import LIMITS, BenchError, environment, python
from bench.peers.targets import Result, Sizes
from exchange.model.commands import AwayQuote, CancelOrder, NewOrder
from exchange.model.enums import Scope, Side
from exchange.model.events import Firm, Listing, PortSpec
from exchange.model.order_terms import OrderTerms
from ports.config.model import Config, ResourceLimits
from ports.engine.engine import Engine, open_engine
from risk import settings
from risk.requests import OrderRequest

_MIDDLE: Final = 1_000_000
_CENT: Final = 100
_LEVELS: Final = 5_000  # on each side
_BATCH: Final = 250
_BATCHES: Final = 40  # of each kind, in a round


class TimedBook:
    """One symbol, whose orders are cancelled at random as fast as new ones come."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._random = random.Random(0)
        self._resting: list[str] = []
        self._count = 0

    def _new(self) -> OrderRequest:
        self._count += 1
        away = self._random.randrange(10, _LEVELS) * _CENT
        side, price = (Side.BUY, _MIDDLE - away) if self._count % 2 else (Side.SELL, _MIDDLE + away)
        self._resting.append(str(self._count))
        return NewOrder(OrderTerms("P", self._resting[-1], "X", side, 100, price))

    def _cancel(self) -> OrderRequest:
        self._count += 1
        resting, at = self._resting, self._random.randrange(len(self._resting))
        resting[at], resting[-1] = resting[-1], resting[at]
        return CancelOrder("P", str(self._count), resting.pop())

    async def _enter(self, requests: list[OrderRequest]) -> float:
        started = time.perf_counter()
        await self._engine.ports["P"].enter(requests)
        await self._engine.wait_idle()
        return time.perf_counter() - started

    async def _quote(self) -> float:
        """Time a batch of away quotes, each of which moves the NBBO."""
        spreads = [(1 + n % 5) * _CENT for n in range(_BATCH)]
        quotes = [AwayQuote("X", "NYSE", _MIDDLE - s, 100, _MIDDLE + s, 100) for s in spreads]
        started = time.perf_counter()
        for quote in quotes:
            await self._engine.books.send("X", quote)
        await self._engine.wait_idle()
        return time.perf_counter() - started

    async def fill(self, orders: int) -> None:
        while missing := orders - len(self._resting):
            await self._enter([self._new() for _ in range(min(missing, _BATCH))])

    async def round(self) -> dict[str, float]:
        """Return the microseconds that one order, one cancel and one quote take."""
        seconds = dict.fromkeys(("order", "cancel", "quote"), 0.0)
        for _ in range(_BATCHES):
            seconds["order"] += await self._enter([self._new() for _ in range(_BATCH)])
            seconds["cancel"] += await self._enter([self._cancel() for _ in range(_BATCH)])
            seconds["quote"] += await self._quote()
        resting = await self._engine.books.query("X", lambda book: len(book.orders))
        assert resting == len(self._resting), self._engine.stats.rejects
        return {kind: total * 1e6 / (_BATCH * _BATCHES) for kind, total in seconds.items()}


async def _serve_rounds(orders: int, data: Path) -> None:
    limits = {name: settings.parse(name, value) for name, value in LIMITS.items()}
    config = Config(
        [Listing("X", _MIDDLE)],
        [Firm("M")],
        [PortSpec("P", "M", protocol="direct")],
        {(Scope.FIRM, "M"): limits},
        data=data,
        durability="write",
        # A snapshot could run while the other book is being timed.
        limits=ResourceLimits(segment_bytes=2**31 - 1),
    )
    async with open_engine(config) as engine:
        trial = TimedBook(engine)
        await trial.fill(orders)
        while await trio.to_thread.run_sync(sys.stdin.readline):
            print(json.dumps(await trial.round()), flush=True)


def _ask(process: "subprocess.Popen[bytes]") -> dict[str, float]:
    assert process.stdin is not None and process.stdout is not None
    process.stdin.write(b"\n")
    if not (line := process.stdout.readline()):
        raise BenchError("the exchange of the depth row stopped")
    costs: dict[str, float] = json.loads(line)
    return costs


def measure(scratch: Path, sizes: Sizes) -> Result:
    with ExitStack() as stack:
        books = []
        for orders in (sizes.shallow, sizes.deep):
            process = subprocess.Popen(
                python(__name__, orders, scratch / f"depth-{orders}"),
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment(),
                process_group=0,
            )
            stack.callback(process.communicate)
            stack.callback(process.kill)
            books.append(process)
        for process in books:
            _ask(process)  # waits until the book is full, and warms it up
        shallow, deep = zip(*(map(_ask, books) for _ in range(sizes.rounds)), strict=True)
    costs = {k: [median(r[k] for r in rounds) for rounds in (deep, shallow)] for k in deep[0]}
    each = ", ".join(f"{kind} {a:.1f} against {b:.1f}" for kind, (a, b) in costs.items())
    detail = f"microseconds with {sizes.deep:,} resting and with {sizes.shallow:,}: {each}"
    worst = max(a / b for a, b in costs.values())
    return Result("depth", worst, detail, {"shallow_us": shallow, "deep_us": deep})


if __name__ == "__main__":
    trio.run(_serve_rounds, int(sys.argv[1]), Path(sys.argv[2]))
