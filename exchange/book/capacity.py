"""Limits on what one command can set off in a book, since all of that goes into one record.

- A sweep, or an auction, has a few events for each order that it meets. The limit on a port's open
  orders bounds those.
- A change of the NBBO has two events for each order that follows it.
- Each elected stop can change the NBBO again, so a run of stops multiplies that.
- Each event of a routed order carries all the requests that are held for it.
"""

from typing import Final

from exchange.book.state import BookState
from exchange.model.order_terms import Terms
from exchange.rules.order_flags import Style

MOST_FOLLOWERS: Final = 100_000
MOST_STOPS_TIMES_FOLLOWERS: Final = 1_000_000
MOST_HELD: Final = 32


def objection(book: BookState, terms: Terms, style: Style) -> str:
    """Why the book has no room for this order, which is a stop or follows the NBBO; else ""."""
    followers = book.follower_count + (1 if style.follows else 0)
    stops = len(book.stop_ids) + (1 if terms.stop else 0)
    if style.follows and followers > MOST_FOLLOWERS:
        return f"a symbol takes {MOST_FOLLOWERS:,} pegged or multiple-sliding orders"
    if stops * followers > MOST_STOPS_TIMES_FOLLOWERS:
        return (
            "a symbol's stops times its pegged or multiple-sliding orders"
            f" may not exceed {MOST_STOPS_TIMES_FOLLOWERS:,}"
        )
    return ""
