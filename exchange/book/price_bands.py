"""Limit Up-Limit Down: price bands about a moving reference, in regular hours."""

from collections import deque
from typing import Final

from exchange.book.state import BookState
from exchange.model.enums import Phase
from exchange.model.prices import CENT, DOLLAR
from exchange.rules.trading_hours import FOREVER, MINUTE, SECOND

PAUSE: Final = 5 * MINUTE
_MEAN_WINDOW: Final = 5 * MINUTE
_MIN_REFERENCE_AGE: Final = 30 * SECOND
_LIMIT_STATE: Final = 15 * SECOND
_DOUBLED_FOR: Final = 25 * MINUTE


def width(reference: int, close: int, tier: int, closing: bool) -> int:
    """The distance from the reference price to each band.

    The previous close selects the percentage. Bands double near the close, except for Tier 2
    symbols above $3.
    """
    if close > 3 * DOLLAR:
        normal = reference * (5 if tier == 1 else 10) // 100
    elif close >= 75 * CENT:
        normal = reference * 20 // 100
    else:
        normal = min(15 * CENT, reference * 75 // 100)
    return 2 * normal if closing and (tier == 1 or close <= 3 * DOLLAR) else normal


def _set_limit_state(book: BookState, since: int) -> None:
    if since != book.limit_state_since:
        book.limit_state_since = since
        book.emit_symbol_event()


class PriceBands:
    """Keeps a book's bands up to date.

    The five-minute mean is not journaled, so after a restart it builds up again.
    """

    def __init__(self, tier: int) -> None:
        self._tier = tier
        self._sales: deque[tuple[int, int]] = deque()
        self._sum = 0
        self._reference_fixed_until = 0

    def start(self, book: BookState, reference: int) -> None:
        """Set the bands afresh, at the open or after a halt. A `reference` of 0 removes them."""
        self._sales.clear()
        self._sum = 0
        _set_limit_state(book, 0)
        self._reference_fixed_until = book.market_ns + _MIN_REFERENCE_AGE
        self._publish(book, reference)

    def update(self, book: BookState) -> None:
        """Follow the mean of the last five minutes' sales, and watch for a limit state."""
        for price in book.band_sales:
            self._sales.append((book.market_ns, price))
            self._sum += price
        book.band_sales.clear()
        while self._sales and self._sales[0][0] < book.market_ns - _MEAN_WINDOW:
            self._sum -= self._sales.popleft()[1]
        if book.phase is not Phase.REGULAR or book.halted:
            return
        book.update_nbbo()
        if book.upper_band and (book.nbb >= book.upper_band or 0 < book.nbo <= book.lower_band):
            _set_limit_state(book, book.limit_state_since or book.market_ns)  # the bands freeze
        else:
            _set_limit_state(book, 0)
            self._publish(book, self._reference(book))
        book.wake_by(self.due(book))

    def must_pause(self, book: BookState) -> bool:
        return 0 < book.limit_state_since <= book.market_ns - _LIMIT_STATE and not book.halted

    def due(self, book: BookState) -> int:
        """The next time at which the bands may change, or a pause begin, without any command."""
        if book.phase is not Phase.REGULAR or book.halted:
            return FOREVER
        if book.limit_state_since:
            return book.limit_state_since + _LIMIT_STATE
        times = (self._reference_fixed_until, book.day.close - _DOUBLED_FOR, FOREVER)
        return min(time for time in times if time > book.market_ns)

    def _reference(self, book: BookState) -> int:
        if self._sales and book.market_ns >= self._reference_fixed_until:
            mean = self._sum // len(self._sales)
            if abs(mean - book.reference) * 100 >= book.reference:
                self._reference_fixed_until = book.market_ns + _MIN_REFERENCE_AGE
                return mean
        return book.reference

    def _publish(self, book: BookState, reference: int) -> None:
        lower = upper = 0
        if reference:
            closing = book.market_ns >= book.day.close - _DOUBLED_FOR
            distance = width(reference, book.close or reference, self._tier, closing)
            lower = book.ticks.ceiling(max(1, reference - distance))
            upper = book.ticks.floor(reference + distance)
        if (reference, lower, upper) != (book.reference, book.lower_band, book.upper_band):
            book.reference, book.lower_band, book.upper_band = reference, lower, upper
            book.bands_moved = book.nbbo_moved = True
            book.emit_symbol_event()
