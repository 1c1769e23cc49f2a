"""Limits on what one command can set off in a book, since all of that goes into one record.

- A sweep, or an auction, has a few events for each order that it meets. The limit on a port's open
  orders bounds those.
- A change of the NBBO has two events for each order that follows it.
- Each elected stop can change the NBBO again, so a run of stops multiplies that.
- Each event of a routed order carries all the requests that are held for it.
"""

from typing import Final

from exchange.book.state import BookState
from exchange.model.order_terms import OrderTerms
from exchange.rules.order_flags import OrderFlags

MAX_NBBO_DEPENDENT: Final = 100_000
MAX_STOPS_TIMES_NBBO_DEPENDENT: Final = 1_000_000
MAX_HELD: Final = 32


def limit_exceeded(book: BookState, terms: OrderTerms, flags: OrderFlags) -> str:
    """Why the book has no room for this order, which is a stop or follows the NBBO; else ""."""
    followers = book.nbbo_dependent_count + (1 if flags.follows else 0)
    stops = len(book.stop_ids) + (1 if terms.stop else 0)
    if flags.follows and followers > MAX_NBBO_DEPENDENT:
        return f"a symbol takes {MAX_NBBO_DEPENDENT:,} pegged or multiple-sliding orders"
    if stops * followers > MAX_STOPS_TIMES_NBBO_DEPENDENT:
        return (
            "a symbol's stops times its pegged or multiple-sliding orders"
            f" may not exceed {MAX_STOPS_TIMES_NBBO_DEPENDENT:,}"
        )
    return ""
