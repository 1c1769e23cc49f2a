"""The checker's model of one symbol. Each order is represented by its latest event."""

from bisect import bisect_left, insort
from collections import OrderedDict
from collections.abc import Iterator

from bench.audit.report import Report
from bench.audit.tables import GRIDS, Venue
from exchange.model.commands import AwayQuote
from exchange.model.enums import OrderStatus, Side
from exchange.model.events import Listing, OrderEvent, SymbolEvent
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason

DISPLAYED, HIDDEN, PEGGED = range(3)
_QUEUED = (Reason.HOURS, Reason.HALTED)
_UNMOVED = (Reason.NONE, Reason.STOP, Reason.AUCTION, Reason.POST_AWAY, Reason.AWAY_AUCTION)


def tier(terms: OrderTerms) -> int:
    if terms.instructions.visible_peg:
        return DISPLAYED
    return PEGGED if terms.instructions.peg else HIDDEN if terms.instructions.hidden else DISPLAYED


def is_buy(order: OrderEvent) -> bool:
    return order.terms.side is Side.BUY


def rests(order: OrderEvent) -> bool:
    return order.priority > 0 and order.status is OrderStatus.OPEN


def status_reason(order: OrderEvent) -> Reason:
    return Reason.NONE if order.extras is None else order.extras.status_reason


def display_price(order: OrderEvent) -> int:
    return (order.extras is not None and order.extras.display_price) or order.price


def beyond(buy: bool, price: int, bound: int) -> bool:
    """Is `price` above `bound` for a buy, or below it for a sell? A bound of 0 means no bound."""
    return bound > 0 and (price > bound if buy else price < bound)


def _same_queue(old: OrderTerms, new: OrderTerms) -> bool:
    same_side = (old.side is Side.BUY) == (new.side is Side.BUY)
    return same_side and old.stop == new.stop and tier(old) == tier(new)


class Queues:
    """Order ids by price, then tier, then arrival. `sign` is -1 where the highest comes first."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.keys: list[tuple[int, int]] = []
        self.ids: dict[tuple[int, int], OrderedDict[int, None]] = {}

    def add(self, price: int, tier: int, order_id: int) -> None:
        key = self.sign * price, tier
        if key not in self.ids:
            self.ids[key] = OrderedDict()
            insort(self.keys, key)
        self.ids[key][order_id] = None

    def remove(self, price: int, tier: int, order_id: int) -> None:
        key = self.sign * price, tier
        queue = self.ids.get(key)
        if queue is not None and queue.pop(order_id, True) is None and not queue:
            del self.ids[key], self.keys[bisect_left(self.keys, key)]

    def best(self) -> int:
        return self.sign * self.keys[0][0] if self.keys else 0

    def worst(self) -> int:
        return self.sign * self.keys[-1][0] if self.keys else 0

    def as_far_as(self, price: int) -> Iterator[int]:
        for key in self.keys:
            if key[0] > self.sign * price:
                return
            yield from self.ids[key]


class Display:
    """One side's displayed size at each price."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._keys: list[int] = []
        self._sizes: dict[int, int] = {}

    def add(self, price: int, size: int) -> None:
        key, sizes = self._sign * price, self._sizes
        if key not in sizes:
            sizes[key] = size
            insort(self._keys, key)
        elif sizes[key] + size:
            sizes[key] += size
        else:
            del sizes[key], self._keys[bisect_left(self._keys, key)]

    def best(self, size: int) -> int:
        """Return the best price at or better than which `size` is displayed in all, or 0."""
        for key in self._keys:
            size -= self._sizes[key]
            if size <= 0:
                return self._sign * key
        return 0


class Market:
    """One symbol's orders, quotes and pending obligations, rebuilt from the journal.

    Each pair of sides is indexed by `buy`, so the sell side comes first.
    """

    def __init__(self, listing: Listing, venue: Venue, state: SymbolEvent, report: Report) -> None:
        self.venue = venue
        self.state = state
        self.report = report
        self.define(listing)
        # Journal files of format 1 were written under rules that differ in some bookkeeping, such
        # as how a sell order is valued. Limits and protected quotes are judged alike under both.
        self.format_1_rules = False

        self.orders: dict[int, OrderEvent] = {}
        self.resting = Queues(1), Queues(-1)
        self.displays = Display(1), Display(-1)
        self.unpegged_displays = Display(1), Display(-1)  # Allowed: no peg sets the NBBO.
        self.stops = Queues(-1), Queues(1)
        self.quotes: dict[str, AwayQuote] = {}
        self.posted: dict[tuple[str, bool], Display] = {}  # by away venue and side
        self.away_bid = self.away_ask = 0
        self.last = state.last  # -1 while an away auction leaves the last sale unknown
        self.last_priority = 0
        self.halt_nbb = 0
        # Tomorrow's prior close is the operator's close, else the auction's, else the last regular
        # sale.
        self.operators_close = state.official_close
        self.auction_close = 0
        self.edited_close = 0  # from the configuration, until a symbol event has applied it
        self.last_regular = state.last_regular
        self.low_sells: set[int] = set()  # sells that were first displayed at or below the NBB
        self.book_only: set[int] = set()  # shorts that the breaker kept from being routed

        # Orders that wait for their hours or for a halt to end, and orders whose price follows the
        # market. Each set has the conditions under which it was last checked.
        self.queued: set[int] = set()
        self.queued_checked_in: object = None
        self.repriced: set[int] = set()
        self.repriced_checked_in: object = None

        # The incoming order: its id if it is a newly arrived ISO, whose sweep still counts; the
        # NBBO when it entered; what it had filled by then; and the pro-rata shares still to trade.
        self.iso_order_id = 0
        self.arrival_nbbo: tuple[int, int] | None = None
        self.filled_on_arrival: int | None = None
        self.allotted: list[tuple[int, int, bool]] = []
        # Match trade prevention: the shares that an incoming order must lose, by order id, and the
        # resting order that last lost shares.
        self.prevention_losses: dict[int, int] = {}
        self.last_prevented: OrderEvent | None = None
        # The auction that is being filled: its price, and the shares still due to each order.
        self.auction_price = 0
        self.auction_shares: dict[int, int] = {}

        # Everything below must have been dealt with before the next order enters.
        self.incoming: set[int] = set()
        self.refills_due: set[int] = set()
        self.stops_due: set[int] = set()
        self.cancels_due: set[int] = set()
        self.auction_ended: set[int] = set()  # orders accepted only for the auction that has ended
        self.breaker_due = False
        self.prints: list[int] = []  # prices of away auctions, which may have been last sales

    def define(self, listing: Listing) -> None:
        options = self.options = self.venue.options
        self.listing = listing
        self.lot = listing.lot or (1 if options else 100)
        self.multiplier = listing.multiplier or (100 if options else 1)
        self.grid = GRIDS[listing.ticks or ("penny" if options else "equity")]
        self.pro_rata = listing.allocation == "pro-rata" or (options and not listing.allocation)
        self.has_auctions = listing.listing == self.venue.auctions_for

    def nbbo(self) -> tuple[int, int]:
        """Return the NBBO. While an order trades, this is the NBBO that it read on arrival."""
        if self.arrival_nbbo is not None:
            return self.arrival_nbbo
        ask, away = self.unpegged_displays[False].best(self.lot), self.away_ask
        return self.best_bid(), away if away and not 0 < ask < away else ask

    def best_bid(self) -> int:
        """The NBB as it is now, whatever the incoming order read."""
        return max(self.unpegged_displays[True].best(self.lot), self.away_bid)

    def away(self, buy: bool) -> int:
        """The best away price that a buyer, or a seller, would meet."""
        return self.away_ask if buy else self.away_bid

    def on_tick(self, buy: bool, price: int) -> int:
        return self.grid.at_or_below(price) if buy else self.grid.at_or_above(price)

    def restricted(self, order: OrderEvent, price: int) -> bool:
        """Does Rule 201's price test bar this order at `price`? With no NBB there is no test."""
        short = self.state.breaker_days > 0 and order.terms.side is Side.SHORT
        return short and price <= self.nbbo()[0]

    def quote(self, quote: AwayQuote) -> None:
        self.quotes[quote.venue] = quote
        self.find_best_away()

    def find_best_away(self) -> None:
        """Orders that were posted at a venue are part of its quote, once they show a round lot."""
        bids = [quote.bid for quote in self.quotes.values() if quote.bid_size > 0]
        asks = [quote.ask for quote in self.quotes.values() if quote.ask_size > 0]
        if not self.format_1_rules:
            for (_, buy), display in self.posted.items():
                (bids if buy else asks).append(display.best(self.lot))
        self.away_bid = max((bid for bid in bids if bid > 0), default=0)
        self.away_ask = min((ask for ask in asks if ask > 0), default=0)

    def _show_away(self, order: OrderEvent, sign: int) -> None:
        if status_reason(order) is Reason.POST_AWAY and tier(order.terms) == DISPLAYED:
            assert order.extras is not None
            place = order.extras.venue, is_buy(order)
            display = self.posted.setdefault(place, Display(-1 if is_buy(order) else 1))
            display.add(
                order.price, sign * min(order.leaves, order.terms.max_floor or order.leaves)
            )
            self.find_best_away()

    def through_own_quote(self, buy: bool, price: int) -> bool:
        """Is this price worse for a buyer, or a seller, than the best that this book displays?"""
        return beyond(buy, price, self.displays[not buy].best(1))

    def reserved_price(self, terms: OrderTerms) -> int:
        """Return the price cap that a risk limit gave to an unpriced buy, or 0 for other orders."""
        held = terms.reserved and terms.side is Side.BUY and not terms.price
        return self.grid.at_or_below(terms.valuation_price) if held else 0

    def apply(self, before: OrderEvent | None, after: OrderEvent) -> None:
        """Update the model with an order's new event. `before` is its previous event, if any."""
        order_id, buy = after.order_id, after.terms.side is Side.BUY
        stays = (
            before is not None
            and before.priority == after.priority
            and before.price == after.price
            and before.status is after.status
            and (before.terms is after.terms or _same_queue(before.terms, after.terms))
        )
        if before is not None and before.priority:
            if before.displayed_size:
                self.displays[is_buy(before)].add(display_price(before), -before.displayed_size)
                if not before.terms.instructions.peg:
                    side = self.unpegged_displays[is_buy(before)]
                    side.add(display_price(before), -before.displayed_size)
            if not stays and (place := self._queue_and_price(before)):
                place[0].remove(place[1], tier(before.terms), order_id)
        if after.priority:
            if after.displayed_size:
                self.displays[buy].add(display_price(after), after.displayed_size)
                if not after.terms.instructions.peg:
                    self.unpegged_displays[buy].add(display_price(after), after.displayed_size)
            if not stays and (place := self._queue_and_price(after)):
                place[0].add(place[1], tier(after.terms), order_id)
        if before is not None and before.status is OrderStatus.AWAY:
            self._show_away(before, -1)
        if after.status is OrderStatus.AWAY and after.leaves:
            self._show_away(after, 1)
        if after.leaves:
            self.orders[order_id] = after
        else:
            self.orders.pop(order_id, None)
            self.low_sells.discard(order_id)
            self.book_only.discard(order_id)
        if before is not None and before.extras is not None:
            self.queued.discard(order_id)
            self.repriced.discard(order_id)
        if (
            after.priority
            and after.extras is not None
            and after.extras.status_reason not in _UNMOVED
        ):
            (self.queued if after.extras.status_reason in _QUEUED else self.repriced).add(order_id)
        if not after.priority and after.status is OrderStatus.OPEN:
            self.incoming.add(order_id)
        else:
            self.incoming.discard(order_id)

    def _queue_and_price(self, order: OrderEvent) -> tuple[Queues, int] | None:
        buy = order.terms.side is Side.BUY
        if order.status is OrderStatus.OPEN:
            return self.resting[buy], order.price
        return (self.stops[buy], order.terms.stop) if status_reason(order) is Reason.STOP else None
