"""The operator's market controls: the simulated away venues, halts, and the day."""

from decimal import Decimal
from typing import Annotated, Final, Literal

from litestar import get, post, put
from litestar.params import FromPath, JSONBody
from msgspec import Meta, Struct
from msgspec.structs import asdict

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR
from exchange.model.symbols import AWAY_VENUES
from exchange.rules.instrument import Instrument
from exchange.runtime.away_venues import VenueMode
from ports.engine.operator_checks import MAX_PLAYED
from ports.http.bodies import Body
from ports.http.context import Call, NoteParameter
from ports.http.routes.symbols import Market, market_view
from ports.http.values import Size, Text, read_price
from ports.simulation.tape_fills import play_with_fills


class QuoteBody(Body, tag="quote"):
    """A side with no price is empty; one with no size has a round lot."""

    venue: Text = "NYSE"
    bid: Decimal | None = None
    bid_size: Size | None = None
    ask: Decimal | None = None
    ask_size: Size | None = None


class SaleBody(Body, tag="sale"):
    price: Decimal
    size: Size | None = None


class TapeBody(Body):
    events: Annotated[list[QuoteBody | SaleBody], Meta(max_length=MAX_PLAYED)]
    fill: bool = False  # the simulated taker takes each displayed order that an event passes


class CloseBody(Body):
    price: Decimal


class BreakerBody(Body):
    on: bool


class HaltBody(Body):
    level: Literal[1, 2, 3] = 1


class ModeBody(Body):
    mode: VenueMode


class Closed(Market):
    # `today`: it becomes the prior close at the roll. `previous`: it is the prior close already.
    day: Literal["today", "previous"]


class Quoted(Market):
    warnings: list[str]


class Played(Struct, omit_defaults=True):
    quotes: int
    sales: int
    warnings: list[str] = []


class Venue(Struct):
    venue: str
    mode: VenueMode


def _away_command(instrument: Instrument, body: QuoteBody | SaleBody) -> AwayQuote | Sale:
    def side(amount: Decimal | None, size: int | None, field: str) -> tuple[int, int]:
        price = read_price(amount, field)
        return price, 0 if not price else instrument.lot if size is None else size

    if isinstance(body, SaleBody):
        return Sale(instrument.symbol, *side(body.price, body.size, "price"))
    bid, ask = side(body.bid, body.bid_size, "bid"), side(body.ask, body.ask_size, "ask")
    return AwayQuote(instrument.symbol, body.venue.upper(), *bid, *ask)


def _venue_warnings(bodies: list[QuoteBody | SaleBody]) -> list[str]:
    """A caller may name a venue of its own, but such a name is often a typing error."""
    venues = {body.venue.upper() for body in bodies if isinstance(body, QuoteBody)}
    return [
        f"{venue} is not a known venue; its quote counts in the NBBO, and orders are routed to it"
        for venue in sorted(venues - AWAY_VENUES.keys())
    ]


async def _play(
    request: Call, symbol: str, bodies: list[QuoteBody | SaleBody], fill: bool = False
) -> None:
    instrument = request.reference_prices(symbol).instrument
    ticks = [_away_command(instrument, body) for body in bodies]
    if fill:
        await play_with_fills(request.engine, ticks)
    else:
        await request.engine.operator.play(ticks)


@post("/v1/symbols/{symbol:str}/quote", status_code=200)
async def quote(request: Call, symbol: FromPath[str], data: JSONBody[QuoteBody]) -> Quoted:
    """Set an away venue's bid and offer. A venue that is not known is made, with a warning."""
    await _play(request, symbol, [data])
    return Quoted(**asdict(await market_view(request, symbol)), warnings=_venue_warnings([data]))


@post("/v1/symbols/{symbol:str}/sale", status_code=200)
async def sale(request: Call, symbol: FromPath[str], data: JSONBody[SaleBody]) -> Market:
    """Report a trade at an away venue."""
    await _play(request, symbol, [data])
    return await market_view(request, symbol)


@post("/v1/symbols/{symbol:str}/tape", status_code=200)
async def tape(request: Call, symbol: FromPath[str], data: JSONBody[TapeBody]) -> Played:
    """Play quotes and sales in order: all of them, or none."""
    await _play(request, symbol, data.events, data.fill)
    sales = sum(isinstance(event, SaleBody) for event in data.events)
    return Played(len(data.events) - sales, sales, _venue_warnings(data.events))


@post("/v1/symbols/{symbol:str}/close", status_code=200)
async def close(
    request: Call, symbol: FromPath[str], data: JSONBody[CloseBody], note: NoteParameter = ""
) -> Closed:
    """Give the listing market's official close: today's, or before the open the previous day's."""
    symbol = request.reference_prices(symbol).instrument.symbol
    price = read_price(data.price, "price")
    todays = await request.engine.operator.set_close(symbol, price, request.attribution)
    return Closed(
        **asdict(await market_view(request, symbol)), day="today" if todays else "previous"
    )


@post("/v1/symbols/{symbol:str}/sscb", status_code=200)
async def breaker(
    request: Call, symbol: FromPath[str], data: JSONBody[BreakerBody], note: NoteParameter = ""
) -> Market:
    """Turn the short sale circuit breaker on or off."""
    await request.engine.operator.set_breaker(
        request.reference_prices(symbol).instrument.symbol, data.on, request.attribution
    )
    return await market_view(request, symbol)


@post("/v1/symbols/{symbol:str}/halt", status_code=200)
async def halt(request: Call, symbol: FromPath[str], note: NoteParameter = "") -> Market:
    """Halt a symbol until it is resumed."""
    await request.engine.operator.halt(
        request.reference_prices(symbol).instrument.symbol, request.attribution
    )
    return await market_view(request, symbol)


@post("/v1/symbols/{symbol:str}/resume", status_code=200)
async def resume(request: Call, symbol: FromPath[str], note: NoteParameter = "") -> Market:
    """End a symbol's halt."""
    await request.engine.operator.resume(
        request.reference_prices(symbol).instrument.symbol, request.attribution
    )
    return await market_view(request, symbol)


@post("/v1/halt", status_code=200)
async def halt_market(
    request: Call, data: JSONBody[HaltBody | None] = None, note: NoteParameter = ""
) -> dict[str, bool]:
    """Halt every symbol: for 15 minutes at levels 1 and 2, and for the day at level 3."""
    await request.engine.operator.halt_market(data.level if data else 1, request.attribution)
    return {"halted": True}


@post("/v1/resume", status_code=200)
async def resume_market(request: Call, note: NoteParameter = "") -> dict[str, bool]:
    """End every symbol's halt."""
    await request.engine.operator.resume_market(request.attribution)
    return {"halted": False}


@post("/v1/next-day", status_code=200)
async def next_day(request: Call, note: NoteParameter = "") -> dict[str, str]:
    """Roll to the next trading day."""
    await request.engine.operator.next_day(request.attribution)
    return {"date": request.gate.day.date}


@get("/v1/venues")
async def venues(request: Call) -> list[Venue]:
    """The simulated away venues, and how each behaves."""
    modes = dict.fromkeys(AWAY_VENUES, VenueMode.NORMAL) | request.engine.away.modes
    return [Venue(*pair) for pair in sorted(modes.items())]


@put("/v1/venues/{venue:str}")
async def set_venue(
    request: Call, venue: FromPath[str], data: JSONBody[ModeBody], note: NoteParameter = ""
) -> Venue:
    """Make an away venue refuse orders, go silent, or behave. A restart makes it normal."""
    venue = venue.upper()
    if venue not in AWAY_VENUES:
        raise InputError(f"venue must be one of {', '.join(AWAY_VENUES)}", "venue")
    request.engine.auditor.note(
        OPERATOR, "", f"away venue {venue}: {data.mode}", by=request.attribution
    )
    request.engine.away.set_mode(venue, data.mode)
    return Venue(venue, data.mode)


ROUTES: Final = [
    *(quote, sale, tape, close, breaker, halt, resume),
    *(halt_market, resume_market, next_day, venues, set_venue),
]
