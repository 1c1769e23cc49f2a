"""Checks what a sponsor's limits guarantee (docs/risk.md), from a participant's fills alone.

Nothing here reads the gate's totals, or the value that the gate gave an order. A purchase counts at
its price. A sale counts at no more than the best price that the gate could see when the order
entered or was last replaced.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from exchange.model.enums import (
    Liquidity,
    OrderEventType,
    PegType,
    RoutingStrategy,
    Side,
    TimeInForce,
)
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import format_price
from exchange.model.reasons import Reason


class GateView(NamedTuple):
    """What the gate could know when it read a request."""

    nbb: int
    nbo: int
    last_price: int  # the last sale, else the close
    multiplier: int
    improvement: int  # how far recorded sales' proceeds exceeded the amounts that they count for


@dataclass
class Order:
    stated: OrderTerms
    entered: int  # the number of the request that entered it
    request: int  # the number of its last request that did more than lower its size
    best_price: int  # a sale counts at no more than this
    traded: int = 0
    in_away_auction: bool = False


class Promise:
    def __init__(self, venue, limits):
        self.venue = venue
        self.limits = limits
        self.gate_views = {}
        self.orders = {}
        self.fills = []  # the request that each traded under, and the amount that it counts for
        self.improvement = 0
        self.largest_order = 0
        self.features = Counter()  # of the fills, to show what the sequences reach
        self._market_order_breaches = []

    def note_request(self, number, prices):
        last_price, multiplier = prices.last or prices.close, prices.instrument.multiplier
        self.gate_views[number] = GateView(
            prices.nbb, prices.nbo, last_price, multiplier, self.improvement
        )

    def observe(self, events, ports):
        for event in events:
            if isinstance(event, OrderEvent) and event.terms.port in ports:
                if event.event_type is OrderEventType.FILL:
                    self._fill(self.orders[event.order_id], event)
                elif (
                    event.event_type is OrderEventType.ACCEPTED
                    or event.event_type is OrderEventType.REPLACED
                ):
                    self._state(event)
                status_reason = event.extras and event.extras.status_reason
                self.orders[event.order_id].in_away_auction = status_reason is Reason.AWAY_AUCTION

    def _state(self, event):
        terms, number, order = event.terms, event.gate_seq, self.orders.get(event.order_id)
        best_price = _best_price(terms, self.gate_views[number])
        if order is None:
            self.orders[event.order_id] = Order(terms, number, number, best_price)
            return
        if _only_lowers(order.stated, terms):  # such a replace passes every check
            order.best_price = min(order.best_price, best_price)
        else:
            order.request, order.best_price = number, best_price
        # Each entry of a bulk message is an order of the size that it states.
        if terms.instructions.bulk:
            order.traded = 0
        order.stated = terms

    def _fill(self, order, event):
        fill, terms = event.fill, event.terms
        price = fill.price if terms.side is Side.BUY else min(fill.price, order.best_price)
        units = fill.size * self.gate_views[order.request].multiplier
        self.fills.append((order.request, units * price))
        self.improvement += units * (fill.price - price)
        order.traded += units * price
        self.largest_order = max(self.largest_order, order.traded)
        self.features.update(_features(order, event))
        if self._is_checked_market_order(terms):
            self._judge_market_order(order, event)

    def _is_checked_market_order(self, terms):
        checked = self.limits["market_orders"] != "permit" and self.venue != "edgx-options"
        return checked and not terms.price and not terms.instructions.peg

    def _judge_market_order(self, order, event):
        terms, check = event.terms, self.limits["market_orders"]
        here = event.fill.liquidity is Liquidity.AUCTION
        if terms.tif in (TimeInForce.OPEN, TimeInForce.CLOSE):
            allowed = here
        elif order.stated.stop:
            allowed = False
        elif terms.instructions.route is RoutingStrategy.ROOC:
            # Between auctions it acts as ROUT. Nasdaq's `reject` passes it for an auction alone.
            in_auction = order.in_away_auction
            allowed = check == "auctions-only" or (self.venue == "nasdaq" and in_auction)
        else:
            allowed = here and check == "auctions-only"
        self.features["checked market order"] += 1
        if not allowed:
            self._market_order_breaches.append(f"market_orders: {terms.client_id} traded")

    def gross(self):
        return sum(amount for _, amount in self.fills)

    def breaches(self):
        found = list(self._market_order_breaches)
        amounts = {"gross_limit": self._most_gross(), "max_notional": self.largest_order}
        for setting, traded in amounts.items():
            if traded > self.limits.get(setting, traded):
                limit = format_price(self.limits[setting])
                found.append(f"{setting}: traded {format_price(traded)} under a limit of {limit}")
        return found

    def _most_gross(self):
        """A sale's better price counts in full against each order that enters once it is known."""
        totals = [self.gross()]
        for order in self.orders.values():
            known = self.gate_views[order.entered].improvement
            if known and not order.stated.instructions.bulk:
                totals.append(known + sum(a for number, a in self.fills if number <= order.entered))
        return max(totals)


def _best_price(terms, view):
    """The highest of a sale's limit, the bid that it would meet, and its peg's price."""
    nbb, nbo = view.nbb, view.nbo
    bases = {
        PegType.PRIMARY: nbo,
        PegType.MARKET: nbb,
        PegType.MIDPOINT: nbb and nbo and (nbb + nbo) // 2,
    }
    base = 0 if 0 < nbo < nbb else bases.get(terms.instructions.peg, 0)
    return max(terms.price, nbb or view.last_price, base and base + terms.instructions.peg_offset)


def _only_lowers(old, new):
    same = (new.price, new.side, new.max_floor) == (old.price, old.side, old.max_floor)
    return same and new.stop in (old.stop, 0) and (new.size < old.size or new.instructions.bulk)


def _features(order, event):
    terms, instructions, extras = event.terms, event.terms.instructions, event.extras
    elected = order.stated.stop > 0
    has = {
        "market": not terms.price and not instructions.peg,
        "stop": elected and not terms.price,
        "stop-limit": elected and terms.price,
        f"{instructions.peg} peg": instructions.peg,
        "peg with an offset": instructions.peg_offset,
        "peg with a cap": instructions.peg and terms.price,
        "hidden": instructions.hidden,
        "reserve": terms.max_floor,
        "minimum": instructions.min_size,
        "ISO": instructions.iso,
        "Post Only": instructions.post_only,
        "short": terms.side is Side.SHORT,
        "re-priced short": extras and extras.status_reason is Reason.PERMITTED_PRICE,
        "bulk": instructions.bulk,
        "replaced": order.request != order.entered,
        "auction": event.fill.liquidity is Liquidity.AUCTION,
        f"on-{terms.tif}": terms.tif in (TimeInForce.OPEN, TimeInForce.CLOSE),
        f"away by {instructions.route}": event.fill.liquidity is Liquidity.ROUTED,
    }
    return [feature for feature, present in has.items() if present]
