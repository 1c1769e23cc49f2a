"""Checks this venue's auctions: the price, found by trying every price, and the allocation."""

from collections import Counter
from collections.abc import Iterable

from bench.audit import follow_up
from bench.audit.market import Market, is_buy, rests, status_reason, tier
from bench.audit.report import Rule, dollars
from bench.audit.tables import HIGHEST_PRICE, Grid, auction_collar, hours
from exchange.model.enums import AuctionType, Phase, RoutingStrategy, TimeInForce
from exchange.model.events import AuctionEvent, Fill, OrderEvent
from exchange.model.reasons import Reason

MARKET_BUY, MARKET_SELL = HIGHEST_PRICE + 1, 0
_MAX_TRIED = 2000

Sizes = dict[int, int]  # the total size at each limit price


def best_price(
    buys: Sizes, sells: Sizes, reference: int, grid: Grid, collared: bool
) -> tuple[int, int]:
    """Return the auction's price and size, or (0, 0) if nothing can trade.

    The best price trades the most shares. Ties go to the least imbalance, then to an entered price
    that leaves shares unfilled, then to the price nearest to `reference`, and last (our own choice)
    to the lowest price.
    """
    if not buys or not sells:
        return 0, 0
    low, high = max(1, min(sells)), min(HIGHEST_PRICE, max(buys))
    buys = {limit: size for limit, size in buys.items() if limit >= low}
    sells = {limit: size for limit, size in sells.items() if limit <= high}
    if collared and reference:
        width = auction_collar(reference)
        low, high = max(low, reference - width), min(high, reference + width)
    ranked = []
    for price in _prices([*buys, *sells], reference, low, high, grid):
        demand = sum(size for limit, size in buys.items() if limit >= price)
        supply = sum(size for limit, size in sells.items() if limit <= price)
        unfilled = demand != supply and price in (buys if demand > supply else sells)
        size = min(demand, supply)
        ranked.append((-size, abs(demand - supply), not unfilled, abs(price - reference), price))
    best = min(ranked, default=(0,))
    return (best[-1], -best[0]) if best[0] else (0, 0)


def _prices(limits: list[int], reference: int, low: int, high: int, grid: Grid) -> Iterable[int]:
    limits = [limit for limit in limits if MARKET_SELL < limit < MARKET_BUY]
    if not reference:  # Allowed: with no reference price, only entered prices are tried.
        near = {fit(limit) for limit in limits for fit in (grid.at_or_below, grid.at_or_above)}
    elif high - low <= _MAX_TRIED * grid.tick(low):
        near = set(range(grid.at_or_above(low), high + 1, grid.tick(low)))
    else:  # too many ticks: between adjacent limits, only the ends and the reference can win
        marks = [*limits, reference, low, high]
        near = {grid.at_or_below(mark + step) for mark in marks for step in (-1, 0)}
        near |= {grid.above(mark) for mark in marks}
    return [price for price in near if low <= price <= high and not price % grid.tick(price)]


def check(market: Market, event: AuctionEvent) -> None:
    report, halt = market.report, event.auction is AuctionType.HALT
    nbb, nbo = market.nbbo()
    midpoint = (nbb + nbo) // 2 if 0 < nbb <= nbo and not halt else 0
    last = event.reference if market.last < 0 else market.last
    reference = midpoint or last or market.state.close
    orders = [
        order for order in market.orders.values() if _takes_part(market, order, event.auction)
    ]
    limits = {o.order_id: _limit(market, o, follow_up.auction_bid(market, halt)) for o in orders}
    sides: tuple[Counter[int], Counter[int]] = Counter(), Counter()
    for order in orders:
        sides[is_buy(order)][limits[order.order_id]] += order.leaves
    price, size = best_price(sides[True], sides[False], reference, market.grid, not halt)
    if not market.has_auctions:
        report.add(Rule.AUCTION, f"{event.symbol} had an auction, though it is not listed here")
    elif (event.price, event.size) != (price, size):
        found = f"{event.size} at {dollars(event.price)}, not {size} at {dollars(price)}"
        report.add(Rule.AUCTION, f"{event.symbol}'s {event.auction} auction crossed {found}")
    if event.auction is AuctionType.CLOSE:
        market.auction_close = event.price
    market.auction_price, market.auction_shares = event.price, {}
    for buy in (True, False):
        _allocate(market, [order for order in orders if is_buy(order) == buy], limits, event.size)
    # Allowed: a market order takes no part in a halt auction before the open. It waits for the
    # opening auction.
    if not market.format_1_rules and (not halt or market.state.phase is Phase.REGULAR):
        market.auction_ended = {
            order.order_id
            for order in market.orders.values()
            if order.extras is not None and order.extras.auction_only
        }
    follow_up.note_sale(market, event.price, event.size)


def _takes_part(market: Market, order: OrderEvent, auction: AuctionType) -> bool:
    """Allowed: stops, minimum quantities, and pegs that have no price yet, stay out."""
    terms, instructions = order.terms, order.terms.instructions
    if terms.stop or instructions.min_size:
        return False
    if rests(order):
        return True
    waits = status_reason(order) in (Reason.HOURS, Reason.HALTED, Reason.AUCTION)
    if not waits or instructions.peg or instructions.route is RoutingStrategy.DIRECTED_ISO:
        return False
    if terms.tif is TimeInForce.CLOSE:
        return auction is AuctionType.CLOSE
    phase = Phase.REGULAR if auction is AuctionType.OPEN else market.state.phase
    return phase in hours(terms, market.options)


def _limit(market: Market, order: OrderEvent, nbb: int) -> int:
    limit = order.price if rests(order) else order.terms.price
    if is_buy(order):
        return min(limit or MARKET_BUY, market.reserved_price(order.terms) or MARKET_BUY)
    barred = follow_up.is_short_under_breaker(market, order) and nbb and limit <= nbb
    return market.grid.above(nbb) if barred else limit


def _allocate(market: Market, side: list[OrderEvent], limits: dict[int, int], size: int) -> None:
    """Allowed: a reserve order takes part whole, and match trade prevention does not apply."""

    def rank(order: OrderEvent) -> tuple[int, int, int]:
        limit = limits[order.order_id]
        return -limit if is_buy(order) else limit, tier(order.terms), order.priority

    for order in sorted(side, key=rank):
        if size:
            market.auction_shares[order.order_id] = min(size, order.leaves)
            size -= min(size, order.leaves)


def check_fill(market: Market, order: OrderEvent, fill: Fill) -> None:
    blame = market.report.blame
    due = market.auction_shares.pop(order.order_id, 0)
    if fill.size < due:
        market.auction_shares[order.order_id] = due - fill.size
    if fill.price != market.auction_price or fill.size > due:
        text = f"got {fill.size} at {dollars(fill.price)} in an auction that owed it {due}"
        blame(Rule.AUCTION, order, f"{text} at {dollars(market.auction_price)}")
