"""The away venues' quotes in one symbol. The orders that we posted there are part of them."""

from bisect import bisect_left, insort

from exchange.book.order import Order, Queue
from exchange.commands import AwayQuote


class PostedSide:
    """Our orders on one side of one away venue's book.

    Prices are kept as keys that rise towards the best: a bid's price, or minus an offer's.
    """

    def __init__(self, buy: bool) -> None:
        self._sign = 1 if buy else -1
        self._orders: dict[int, Queue] = {}  # by key
        self._keys: list[int] = []
        self._shown: dict[int, int] = {}  # by key, where anything is shown
        self._shown_keys: list[int] = []
        self._shown_by: dict[int, int] = {}  # by order id

    def add(self, order: Order) -> None:
        key = self._sign * order.price
        if key not in self._orders:
            self._orders[key] = Queue()
            insort(self._keys, key)
        self._orders[key].append(order)
        self.resize(order)

    def remove(self, order: Order) -> None:
        key = self._sign * order.price
        self._show(key, -self._shown_by.pop(order.id))
        self._orders[key].remove(order)
        if self._orders[key].first is None:
            del self._orders[key]
            del self._keys[bisect_left(self._keys, key)]

    def resize(self, order: Order) -> None:
        """Take account of a change in how much of an order is left."""
        shown = 0 if order.style.hidden else min(order.leaves, order.floor or order.leaves)
        self._show(self._sign * order.price, shown - self._shown_by.get(order.id, 0))
        self._shown_by[order.id] = shown

    def _show(self, key: int, change: int) -> None:
        if not change:
            return
        if key not in self._shown:
            self._shown[key] = 0
            insort(self._shown_keys, key)
        self._shown[key] += change
        if not self._shown[key]:
            del self._shown[key]
            del self._shown_keys[bisect_left(self._shown_keys, key)]

    def first(self) -> Order | None:
        """The oldest order at the best price."""
        return self._orders[self._keys[-1]].first if self._keys else None

    def after(self, order: Order) -> Order | None:
        """The next order in price and time priority."""
        if order.behind is not None:
            return order.behind
        index = bisect_left(self._keys, self._sign * order.price)
        return self._orders[self._keys[index - 1]].first if index else None

    def quote(self, lot: int) -> tuple[int, int]:
        """The best price at or better than which a round lot is shown, and that size."""
        size = 0
        for key in reversed(self._shown_keys):
            size += self._shown[key]
            if size >= lot:
                return self._sign * key, size
        return 0, 0


class AwayQuotes:
    def __init__(self, lot: int = 1) -> None:
        """`lot` is how much of our posted orders must be shown to make a quote."""
        # As the operator gave them, in the order of their last change, which breaks routing ties.
        self.by_venue: dict[str, AwayQuote] = {}
        self.bid = 0
        self.ask = 0
        self._lot = lot
        self._posted: dict[str, tuple[PostedSide, PostedSide]] = {}  # bids and offers, by venue

    def update(self, quote: AwayQuote) -> None:
        self.by_venue.pop(quote.venue, None)
        self.by_venue[quote.venue] = quote
        self.find_best()

    def posted(self, venue: str, buy: bool) -> PostedSide:
        """Our bids, or our offers, at a venue. Call `find_best` after changing them."""
        if venue not in self._posted:
            self._posted[venue] = PostedSide(True), PostedSide(False)
        bids, offers = self._posted[venue]
        return bids if buy else offers

    def first_posted(self, venue: str, buy: bool) -> Order | None:
        return self.posted(venue, buy).first() if venue in self._posted else None

    def find_best(self) -> None:
        self.bid = self.ask = 0
        for venue in self._venues():
            bid, ask = self.facing(venue, False)[0], self.facing(venue, True)[0]
            self.bid = max(self.bid, bid)
            if ask and (not self.ask or ask < self.ask):
                self.ask = ask

    def _venues(self) -> list[str]:
        return [*self.by_venue, *sorted([v for v in self._posted if v not in self.by_venue])]

    def best_facing(self, buy: bool) -> int:
        return self.ask if buy else self.bid

    def facing(self, venue: str, buy: bool) -> tuple[int, int]:
        """The price and size that a buyer, or a seller, would meet there; (0, 0) for none."""
        price, size = self.quoted(venue, buy)
        if venue not in self._posted:
            return price, size
        ours, our_size = self.posted(venue, not buy).quote(self._lot)
        if ours == price:
            return price, size + our_size
        better = ours > 0 and (not price or (ours < price if buy else ours > price))
        return (ours, our_size) if better else (price, size)

    def quoted(self, venue: str, buy: bool) -> tuple[int, int]:
        """As `facing`, but without the orders that we posted there."""
        quote = self.by_venue.get(venue)
        if quote is None:
            return 0, 0
        price, size = (quote.ask, quote.ask_size) if buy else (quote.bid, quote.bid_size)
        return (price, size) if price > 0 and size > 0 else (0, 0)

    def best_venue(self, buy: bool) -> str:
        best = self.best_facing(buy)
        for venue in self._venues():
            if self.facing(venue, buy)[0] == best:
                return venue
        return ""
