"""Checks who trades next, by a naive walk of the book.

The order is price, display tier and time; or, under pro-rata, customers first and then by size.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import floor

from bench.audit.market import DISPLAYED, HIDDEN, PEGGED, Market, is_buy
from bench.audit.report import Rule, describe_order, dollars
from exchange.model.events import Fill, OrderEvent
from exchange.model.order_terms import OrderTerms

ContraSize = tuple[OrderEvent, int, bool]  # an order, a size, and whether that size is displayed


def same_firm(one: OrderTerms, other: OrderTerms) -> bool:
    """Does match trade prevention keep these two apart?"""
    a, b = one.instructions, other.instructions
    if not (a.prevent and b.prevent):
        return False
    groups = {a.prevent_group, b.prevent_group} - {""}
    return (a.prevent_level, a.prevent_key) == (b.prevent_level, b.prevent_key) and len(groups) < 2


def contra_liquidity(market: Market, buy: bool) -> Iterator[ContraSize]:
    """Yield all that an incoming buy or sell could trade with, in price-time priority."""
    side, orders = market.resting[not buy], market.orders
    done = None
    for level, _ in side.keys:
        if level == done:
            continue
        done = level
        for order_id in side.ids.get((level, DISPLAYED), ()):
            if orders[order_id].displayed_size:
                yield orders[order_id], orders[order_id].displayed_size, True
        if not market.format_1_rules and market.through_own_quote(not buy, side.sign * level):
            continue  # hidden size at this price is passed over
        for tier in (HIDDEN, PEGGED, DISPLAYED):  # last, the reserve of displayed orders
            for order_id in side.ids.get((level, tier), ()):
                order = orders[order_id]
                if order.leaves > order.displayed_size and not market.restricted(
                    order, order.price
                ):
                    yield order, order.leaves - order.displayed_size, False


def first_contra(market: Market, buy: bool, wanted: int) -> ContraSize | None:
    """Return the first size to trade, passing over orders whose minimum `wanted` does not meet."""
    for order, size, shown in contra_liquidity(market, buy):
        if wanted >= min(order.terms.instructions.min_size, order.leaves):
            return order, min(size, wanted), shown
    return None


def check(market: Market, incoming: OrderEvent, resting: OrderEvent, fill: Fill) -> None:
    """Both orders are as they were before the trade."""
    if market.pro_rata:
        market.allotted = market.allotted or _allot(market, incoming)
        due = market.allotted.pop(0) if market.allotted else None
    else:
        offer = first_contra(market, is_buy(incoming), incoming.leaves)
        due = None if offer is None else (offer[0].order_id, offer[1], offer[2])
    if due == (resting.order_id, fill.size, fill.from_display):
        return
    market.allotted = []
    text = f"traded {fill.size} {_part(fill.from_display)} at {dollars(fill.price)}, but "
    if due is None or due[0] not in market.orders:
        text += "nothing on the book could trade"
    else:
        text += f"{due[1]} {_part(due[2])} of {describe_order(market.orders[due[0]])} came first"
    market.report.blame(Rule.ALLOCATION if market.pro_rata else Rule.PRIORITY, resting, text)


def _part(shown: bool) -> str:
    return "displayed" if shown else "undisplayed"


def _allot(market: Market, incoming: OrderEvent) -> list[tuple[int, int, bool]]:
    """Allocate the best price's displayed size or, once that is gone, its undisplayed size."""
    best: list[ContraSize] = []
    for offer in contra_liquidity(market, is_buy(incoming)):
        if best and (offer[0].price, offer[2]) != (best[0][0].price, best[0][2]):
            break
        best.append(offer)
    wanted, shares = incoming.leaves, []
    for order, size, shown in best:
        if order.terms.instructions.capacity == "C":
            shares.append((order.order_id, min(size, wanted), shown))
            wanted -= shares[-1][1]
    others = [offer for offer in best if offer[0].terms.instructions.capacity != "C"]
    others.sort(key=lambda offer: -offer[1])
    sizes = pro_rata([size for _, size, _ in others], wanted)
    shares += [
        (offer[0].order_id, size, offer[2]) for offer, size in zip(others, sizes, strict=True)
    ]
    return [share for share in shares if share[1]]


def pro_rata(sizes: list[int], wanted: int) -> list[int]:
    """Split `wanted` in proportion to `sizes`.

    Halves round up, in the order given. Any remainder goes one at a time to the orders whose shares
    were rounded down.
    """
    total = sum(sizes)
    left = wanted = min(wanted, total)
    exact = [Fraction(size * wanted, total) for size in sizes]
    shares = []
    for share in exact:
        shares.append(min(left, floor(share + Fraction(1, 2))))
        left -= shares[-1]
    for index in [index for index, share in enumerate(exact) if shares[index] < share][:left]:
        shares[index] += 1
    return shares
