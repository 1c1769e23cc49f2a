"""A gateway: an engine for some members' ports and their gate, whose market is remote."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Final

from exchange.journal.state import JournalState
from exchange.runtime.clock import Clock
from ports.cluster.layout import GATEWAY_BITS, Layout
from ports.cluster.mirror import Mirror, StreamJournal
from ports.cluster.remote_market import RemoteMarket
from ports.config.model import Config
from ports.engine.engine import Engine, run_engine

log: Final = logging.getLogger(__name__)


class _GatewayJournal(StreamJournal):
    """A new gateway starts on the cluster's first day, and numbers orders in its own range."""

    def __init__(self, mirror: Mirror, segment_bytes: int, layout: Layout, index: int) -> None:
        super().__init__(mirror, segment_bytes)
        self._layout = layout
        self._index = index

    def recover(self) -> JournalState:
        state = super().recover()
        state.day = state.day or self._layout.first_day
        state.next_gate_seq = max(state.next_gate_seq, (self._index << GATEWAY_BITS) + 1)
        return state


@asynccontextmanager
async def open_gateway(
    config: Config,
    layout: Layout,
    name: str,
    clock: Clock,
    mirror: Mirror,
    prepare: Callable[[Engine], None] | None = None,
) -> AsyncIterator[Engine]:
    """`config` is this gateway's share of the configuration, and `mirror` holds its lease."""
    await layout.require_current(mirror.store)
    index = layout.gateways[name]
    journal = _GatewayJournal(mirror, config.limits.segment_bytes, layout, index)
    async with run_engine(
        lambda parts: RemoteMarket(parts, journal, layout, index), config, clock, journal, prepare
    ) as engine:
        market = engine.market
        assert isinstance(market, RemoteMarket)
        await engine.wait_durable()
        links = market.links.values()
        if "pitch" in config.listen and not all(link.present for link in links):
            log.warning("waiting for every unit, since the feed starts with all the books")
            await engine.notifier.wait_until(lambda: all(link.present for link in links))
        market.started = True
        yield engine
