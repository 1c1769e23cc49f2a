"""An engine with a simulated market, on the virtual clock."""

from contextlib import asynccontextmanager, nullcontext

from bench.audit import check
from exchange.journal.reader import read_records
from exchange.model.events import OrderEvent
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.engine.engine import open_engine
from ports.simulation.market import open_simulation, withdraw_old_quotes
from support.direct_market import MONDAY, DirectMarket, config, new


class Simulated(DirectMarket):
    async def rest(self, **order):
        """Enter an order, and return its terms once it is accepted. Other traders may act first."""
        request = new(**order)
        await self.engine.ports[request.terms.port].enter([request])
        await self.engine.wait_idle()
        accepted = (event.terms.client_id for event in self.events if isinstance(event, OrderEvent))
        assert request.terms.client_id in accepted
        return request.terms

    def nbbo(self, symbol="ACME"):
        prices = self.engine.gate.reference_prices[symbol]
        return prices.nbb, prices.nbo

    def filled(self, terms):
        return max(
            event.filled
            for event in self.events
            if isinstance(event, OrderEvent) and event.terms.client_id == terms.client_id
        )

    def open_orders(self, port):
        return list(self.engine.ports[port].risk.open.values())


@asynccontextmanager
async def open_simulated(disk=None, seed=1, at="10:00", **changes):
    """With no `seed`, the exchange starts as it does without --simulate."""
    clock = Clock(wall_ns=eastern_to_ns(MONDAY, at))
    async with open_engine(config(**changes), disk, clock, withdraw_old_quotes) as engine:
        market = Simulated(engine)
        async with nullcontext() if seed is None else open_simulation(engine, seed):
            yield market


def violations(disk):
    return check(read_records(disk)).violations
