"""The counts behind `max_rate` and `max_duplicates`, in the form in which they are recorded."""

from msgspec import Struct

from exchange.model.enums import Scope, Side


class DuplicateRun(Struct, array_like=True, frozen=True, gc=False):
    """An order, and how many equal ones in a row the gate has passed."""

    length: int = 0
    symbol: str = ""
    side: Side = Side.BUY
    size: int = 0
    price: int = 0
    stop: int = 0


class RiskCounts(Struct, array_like=True, gc=False):
    """One port's or firm's counts. They are recorded only while one of those limits is set."""

    scope: Scope
    name: str
    window_end: int  # on the market's clock
    in_window: int
    run: DuplicateRun
