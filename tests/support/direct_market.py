"""An engine with no sessions: orders enter through the gate, and answers come from the journal."""

import datetime as dt
from contextlib import asynccontextmanager
from itertools import count

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import Scope, Side, TimeInForce
from exchange.model.events import OPERATOR, Firm, Listing, OrderEvent, PortSpec, Reject
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.model.prices import DOLLAR, parse_price
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.config.model import Config
from ports.engine.engine import open_engine
from risk.replace_request import ReplaceRequest

SPONSORS = {"ALPHA": "", "BETA": "", "FUND": "ALPHA", "HEDGE": "ALPHA", OPERATOR: ""}
OWNERS = {"A1": "ALPHA", "B1": "BETA", "F1": "FUND", "F2": "FUND", "H1": "HEDGE"}
SYMBOLS = ("ACME", "BOLT", "BRK.B")
MONDAY = dt.date(2024, 3, 4)

_ids = count(1)


def config(**changes):
    """ALPHA sponsors FUND and HEDGE, and BETA is unrelated. Every symbol closed at $10."""
    usual = {
        "symbols": [Listing(name, 10 * DOLLAR, adv=100_000) for name in SYMBOLS],
        "firms": [Firm(name, sponsor) for name, sponsor in SPONSORS.items()],
        "ports": [PortSpec(name, owner, "direct", False) for name, owner in OWNERS.items()],
        "away_delay_seconds": 0,
    }
    return Config(**usual | changes)


def price_of(dollars):
    return 0 if dollars in (None, "market") else parse_price(str(dollars))


def new(
    port="F1", side="buy", size=100, price=10, symbol="ACME", tif="day", stop=None, **instructions
):
    stated = (
        Side(side),
        size,
        price_of(price),
        TimeInForce(tif),
        OrderInstructions(**instructions),
        price_of(stop),
    )
    return NewOrder(OrderTerms(port, f"N{next(_ids)}", symbol, *stated))


def amend(terms, size=None, price=None, side=None):
    price = None if price is None else price_of(price)
    ids = f"R{next(_ids)}", terms.client_id
    return ReplaceRequest(terms.port, *ids, size=size, price=price, side=side and Side(side))


def cancel(terms):
    return CancelOrder(terms.port, f"C{next(_ids)}", terms.client_id)


def verdict(answer):
    """Return "passes", or the reject's reason and the firm whose setting caused it."""
    return (answer.reason.value, answer.set_by) if isinstance(answer, Reject) else "passes"


class DirectMarket:
    def __init__(self, engine):
        self.engine = engine
        self.events = []
        engine.watchers.append(lambda record: self.events.extend(record.events))

    async def set(self, author, name, **values):
        scope = Scope.PORT if name in self.engine.ports else Scope.FIRM
        await self.engine.risk_admin.change_settings(author, scope, name, values)

    async def ask(self, request):
        """Enter a request, wait until the engine is idle, and return the request's answer."""
        before = len(self.events)
        port = request.terms.port if isinstance(request, NewOrder) else request.port
        await self.engine.ports[port].enter([request])
        await self.engine.wait_idle()
        answers = (e for e in self.events[before:] if isinstance(e, OrderEvent | Reject))
        return next(answer for answer in answers if answer.gate_seq)

    async def rest(self, **order):
        """Enter an order that must be accepted, and return its terms."""
        answer = await self.ask(new(**order))
        assert verdict(answer) == "passes"
        return answer.terms

    async def judge(self, **order):
        return verdict(await self.ask(new(**order)))


@asynccontextmanager
async def open_direct_market(at="10:00", disk=None, **changes):
    """Use it with `mock_clock`, so that time stands still until a test moves it."""
    clock = Clock(wall_ns=eastern_to_ns(MONDAY, at))
    async with open_engine(config(**changes), disk, clock) as engine:
        yield DirectMarket(engine)
