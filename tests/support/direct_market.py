"""An engine with no wire: orders go through the ports' gates, and answers come from the journal."""

import datetime as dt
from contextlib import asynccontextmanager
from itertools import count

from exchange.model.commands import Cancel, New
from exchange.model.enums import Scope, Side, Tif
from exchange.model.events import OPERATOR, Firm, Listing, OrderEvent, PortSpec, Refusal
from exchange.model.order_terms import Handling, Terms
from exchange.model.prices import DOLLAR, parse_price
from exchange.rules.trading_hours import eastern
from exchange.runtime.clock import Clock
from ports.config.model import Setup
from ports.engine.engine import open_engine
from risk.requests import Amend

SPONSORS = {"ALPHA": "", "BETA": "", "FUND": "ALPHA", "HEDGE": "ALPHA", OPERATOR: ""}
OWNERS = {"A1": "ALPHA", "B1": "BETA", "F1": "FUND", "F2": "FUND", "H1": "HEDGE"}
SYMBOLS = ("ACME", "BOLT", "BRK.B")
MONDAY = dt.date(2024, 3, 4)

_ids = count(1)


def setup(**changes):
    """ALPHA sponsors FUND and HEDGE; BETA is a stranger to them. Everything closed at $10."""
    usual = {
        "symbols": [Listing(name, 10 * DOLLAR, adv=100_000) for name in SYMBOLS],
        "firms": [Firm(name, sponsor) for name, sponsor in SPONSORS.items()],
        "ports": [PortSpec(name, owner, "direct", False) for name, owner in OWNERS.items()],
        "away_delay_seconds": 0,
    }
    return Setup(**usual | changes)


def price_of(dollars):
    return 0 if dollars in (None, "market") else parse_price(str(dollars))


def new(port="F1", side="buy", size=100, price=10, symbol="ACME", tif="day", stop=None, **how):
    stated = Side(side), size, price_of(price), Tif(tif), Handling(**how), price_of(stop)
    return New(Terms(port, f"N{next(_ids)}", symbol, *stated))


def amend(terms, size=None, price=None, side=None):
    price = None if price is None else price_of(price)
    ids = f"R{next(_ids)}", terms.client_id
    return Amend(terms.port, *ids, size=size, price=price, side=side and Side(side))


def cancel(terms):
    return Cancel(terms.port, f"C{next(_ids)}", terms.client_id)


def verdict(answer):
    """`passes`, or the reason and whose setting it was."""
    return (answer.reason.value, answer.set_by) if isinstance(answer, Refusal) else "passes"


class Floor:
    def __init__(self, engine):
        self.engine = engine
        self.events = []
        engine.watchers.append(lambda record: self.events.extend(record.events))

    async def set(self, author, name, **values):
        scope = Scope.PORT if name in self.engine.ports else Scope.FIRM
        await self.engine.desk.change(author, scope, name, values)

    async def ask(self, request):
        """The request's answer, once all is quiet."""
        before = len(self.events)
        port = request.terms.port if isinstance(request, New) else request.port
        await self.engine.ports[port].enter([request])
        await self.engine.quiet()
        answers = (e for e in self.events[before:] if isinstance(e, OrderEvent | Refusal))
        return next(answer for answer in answers if answer.request)

    async def rest(self, **order):
        """The terms of an order that must be accepted."""
        answer = await self.ask(new(**order))
        assert verdict(answer) == "passes"
        return answer.terms

    async def judge(self, **order):
        return verdict(await self.ask(new(**order)))


@asynccontextmanager
async def open_floor(at="10:00", disk=None, **changes):
    """Use it with `mock_clock`, so that time stands still until a test moves it."""
    clock = Clock(wall=eastern(MONDAY, at))
    async with open_engine(setup(**changes), disk, clock) as engine:
        yield Floor(engine)
