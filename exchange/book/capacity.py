"""Limits on how many events one command can cause, since all of them go into one journal record.

- A sweep or an auction causes a few events for each order that it meets. The limit on a port's open
  orders bounds those events.
- A change of the NBBO causes two events for each NBBO-dependent (pegged or multiple-sliding) order.
- Each elected stop can change the NBBO again, so a run of stops multiplies those events.
- Each event of a routed order carries all the requests that are held for the order.

All ports share a symbol's limits on stops and NBBO-dependent orders. So that one port cannot shut
the others out, those limits refuse only a port that already has `PORT_SHARE` such orders open in
the symbol. A port with fewer is admitted until the symbol reaches `SMALL_PORT_FACTOR` times the
limit, which keeps a record bounded however many ports there are.
"""

from typing import Final

from exchange.book.state import BookState
from exchange.model.order_terms import OrderTerms
from exchange.rules.order_flags import OrderFlags

MAX_NBBO_DEPENDENT: Final = 100_000
MAX_STOPS_TIMES_NBBO_DEPENDENT: Final = 1_000_000
PORT_SHARE: Final = 10
SMALL_PORT_FACTOR: Final = 4
MAX_HELD: Final = 32  # cancels and replaces that wait for one routed order


def limit_exceeded(book: BookState, terms: OrderTerms, flags: OrderFlags) -> str:
    """Say why the book has no room for this stop or NBBO-dependent order, or "" if it has room."""
    is_small_port = len(book.limited_ids_by_port.get(terms.port, ())) < PORT_SHARE
    factor = SMALL_PORT_FACTOR if is_small_port else 1
    max_dependent = factor * MAX_NBBO_DEPENDENT
    max_product = factor * MAX_STOPS_TIMES_NBBO_DEPENDENT
    dependent = book.nbbo_dependent_count + (1 if flags.follows_nbbo else 0)
    stops = len(book.stop_ids) + (1 if terms.stop else 0)
    if flags.follows_nbbo and dependent > max_dependent:
        return f"a symbol takes {max_dependent:,} pegged or multiple-sliding orders"
    if stops * dependent > max_product:
        return (
            "a symbol's stops times its pegged or multiple-sliding orders"
            f" may not exceed {max_product:,}"
        )
    return ""
