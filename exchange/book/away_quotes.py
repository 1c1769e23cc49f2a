"""The away venues' quotes in one symbol. The orders that we posted there are part of them."""

from exchange.book.index import FIRST_KEY, LAST_KEY, end_of, key_of
from exchange.book.order import Order
from exchange.book.tree import Entry, Tree
from exchange.model.commands import AwayQuote


def is_price_tested_away(order: Order) -> bool:
    """Can Rule 201 block this posted order? As on this book, reserve and hidden shares do not have
    the exception for displayed orders.
    """
    return order.short and (
        order.flags.hidden or order.max_floor > 0 or order.lacks_display_exception
    )


class PostedSide:
    """Our orders on one side of one away venue's book, in price and time priority."""

    def __init__(self) -> None:
        # An entry's size is the order's displayed size. Its minimum is 1 if Rule 201 can block the
        # order and otherwise 0, which lets `first` skip such orders.
        self._tree = Tree()
        self._entries: dict[int, Entry] = {}  # by order id

    def add(self, order: Order) -> None:
        displayed_size = (
            0 if order.flags.hidden else min(order.leaves, order.max_floor or order.leaves)
        )
        entry = Entry(
            key_of(order, 0), order, displayed_size, 1 if is_price_tested_away(order) else 0
        )
        self._entries[order.id] = entry
        self._tree.add(entry)

    def remove(self, order: Order) -> None:
        self._tree.remove(self._entries.pop(order.id))

    def resize(self, order: Order) -> None:
        """Update an order's entry after a change to its open size or its marking."""
        self.remove(order)
        self.add(order)

    def first(self, start: int = FIRST_KEY, price_tested_too: bool = True) -> Order | None:
        """The first order whose key (see `exchange.book.index`) is `start` or more."""
        entry = self._tree.first(start, LAST_KEY, 1 if price_tested_too else 0)
        return None if entry is None else entry.order

    def quote(self, lot: int) -> tuple[int, int]:
        """The best price at or better than which a round lot is shown, and that size."""
        entry = self._tree.entry_reaching(lot)
        if entry is None:
            return 0, 0
        price = entry.order.price
        return price, self._tree.total_before(end_of(entry.order.buy, price))


class AwayQuotes:
    def __init__(self, lot: int = 1) -> None:
        """Our posted orders count towards a venue's quote once they display `lot` shares."""
        # The quotes that the operator gave, in the order of their last change. That order breaks
        # ties between venues in routing.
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
            self._posted[venue] = PostedSide(), PostedSide()
        bids, offers = self._posted[venue]
        return bids if buy else offers

    def first_posted(self, venue: str, buy: bool) -> Order | None:
        return self.posted(venue, buy).first() if venue in self._posted else None

    def find_best(self) -> None:
        self.bid = self.ask = 0
        for venue in self._venues():
            bid, ask = self.contra_quote(venue, False)[0], self.contra_quote(venue, True)[0]
            self.bid = max(self.bid, bid)
            if ask and (not self.ask or ask < self.ask):
                self.ask = ask

    def _venues(self) -> list[str]:
        return [*self.by_venue, *sorted([v for v in self._posted if v not in self.by_venue])]

    def best_contra(self, buy: bool) -> int:
        """The best away offer for a buyer, or the best away bid for a seller; 0 if none."""
        return self.ask if buy else self.bid

    def contra_quote(self, venue: str, buy: bool) -> tuple[int, int]:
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
        """As `contra_quote`, but without the orders that we posted there."""
        quote = self.by_venue.get(venue)
        if quote is None:
            return 0, 0
        price, size = (quote.ask, quote.ask_size) if buy else (quote.bid, quote.bid_size)
        return (price, size) if price > 0 and size > 0 else (0, 0)

    def best_venue(self, buy: bool) -> str:
        best = self.best_contra(buy)
        for venue in self._venues():
            if self.contra_quote(venue, buy)[0] == best:
                return venue
        return ""
