"""What is sampled once a second: each firm's exposure, the rates, and the journal's length."""

from collections import deque
from typing import Final, NamedTuple

import trio
from msgspec import Struct
from msgspec.structs import astuple

from ports.engine.engine import Engine
from ports.http.journal_index import Bookmarks
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT

MAX_SAMPLES: Final = 600
_RATE_SECONDS: Final = 3


class Sample(Struct, gc=False):
    """There may be millions of these, so the garbage collector must not have to visit them."""

    time: int
    gross: int
    net: int
    gross_limit: int = NO_LIMIT
    net_limit: int = NO_LIMIT


def sample_of(account: Account, market_ns: int) -> Sample:
    limits = account.limits
    return Sample(market_ns, account.gross(), account.net(), limits.gross_limit, limits.net_limit)


class Counts(NamedTuple):
    at: float
    requests: int
    refusals: int
    fills: int
    commits: int


class History:
    def __init__(self, engine: Engine) -> None:
        self.samples: dict[
            str, list[Sample]
        ] = {}  # by firm: each change in today's exposure or limits
        self.bookmarks = Bookmarks(engine)
        self._engine = engine
        self._day = engine.gate.day
        self._counts = deque([self.counts()], maxlen=_RATE_SECONDS)

    async def keep(self) -> None:
        while True:
            self._sample()
            self.bookmarks.make_if_due()
            await trio.sleep(1)
            self._counts.append(self.counts())

    def counts(self) -> Counts:
        stats = self._engine.stats
        refusals = sum(stats.rejects.values())
        return Counts(trio.current_time(), stats.requests, refusals, stats.fills, stats.commits)

    def rates(self) -> dict[str, float]:
        """Each count's rate per second, averaged over the last few seconds."""
        then, now = self._counts[0], self.counts()
        seconds = max(1.0, now.at - then.at)
        return {
            name: round((getattr(now, name) - getattr(then, name)) / seconds, 1)
            for name in Counts._fields[1:]
        }

    def _sample(self) -> None:
        gate, now = self._engine.gate, self._engine.clock.market_ns()
        if gate.day != self._day:
            self._day = gate.day
            self.samples.clear()
        for firm, account in gate.accounts.items():
            samples = self.samples.setdefault(firm, [])
            sample = sample_of(account, now)
            if not samples or astuple(samples[-1])[1:] != astuple(sample)[1:]:
                samples.append(sample)
            if len(samples) > MAX_SAMPLES:
                _thin(samples)


def _thin(samples: list[Sample]) -> None:
    """Halve the older samples, keeping the higher of each pair so that no peak is lost."""
    half = MAX_SAMPLES // 2
    samples[:half] = [max(samples[i : i + 2], key=lambda s: s.gross) for i in range(0, half, 2)]
