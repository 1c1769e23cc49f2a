"""The trade's closed vocabularies. The values are stored in the journal: add, never rename."""

from enum import StrEnum


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"
    SHORT = "short"
    EXEMPT = "exempt"


class TimeInForce(StrEnum):
    """Time in force. `exchange.rules.trading_hours.TRADING_PHASES` gives the hours of each."""

    DAY = "day"
    IOC = "ioc"
    FOK = "fok"
    GTX = "gtx"
    GTD = "gtd"
    RHO = "rho"
    PRE = "pre"
    PTX = "ptx"
    PTD = "ptd"
    OPEN = "open"
    CLOSE = "close"


class OrderType(StrEnum):
    MARKET = "market"
    LIMIT = "limit"
    STOP = "stop"
    STOP_LIMIT = "stop-limit"
    PEGGED = "pegged"


class RoutingStrategy(StrEnum):
    BOOK_ONLY = "book-only"
    ROUT = "ROUT"
    RDOT = "RDOT"
    POST = "POST"
    ROOC = "ROOC"
    DIRECTED_ISO = "directed-iso"


class SlideMode(StrEnum):
    """What becomes of an order that may not rest at its limit."""

    ONCE = "once"
    MULTIPLE = "multiple"
    LOCK_ONLY = "lock-only"  # slides if it would lock, is cancelled if it would cross
    ADJUST = "adjust"
    ADJUST_MULTIPLE = "adjust-multiple"
    CANCEL_BACK = "cancel-back"


class PegType(StrEnum):
    NONE = ""
    MIDPOINT = "midpoint"
    PRIMARY = "primary"
    MARKET = "market"


class MatchPrevention(StrEnum):
    """Match trade prevention."""

    NONE = ""
    NEWEST = "newest"
    OLDEST = "oldest"
    BOTH = "both"
    SMALLEST = "smallest"
    DECREMENT = "decrement"
    DECREMENT_LEAVES = "decrement-leaves"


class OrderStatus(StrEnum):
    OPEN = "open"
    WAITING = "waiting"  # a stop, or queued for an auction, a halt's end or its hours
    PENDING = "pending"  # routed, and not yet back
    AWAY = "away"  # posted at an away venue
    FILLED = "filled"
    CANCELLED = "cancelled"
    REJECTED = "rejected"


class OrderEventType(StrEnum):
    """What happened to an order."""

    ACCEPTED = "new"
    REPLACED = "replaced"
    FILL = "fill"
    CANCELLED = "cancel"
    PLACED = "placed"  # came to rest, or to wait, after its answer had gone out
    LIFTED = "lifted"  # taken off the book to be priced again; the outcome follows
    REPRICED = "repriced"
    REFILLED = "refilled"
    ELECTED = "elected"
    DECREMENTED = "decremented"
    ROUTED = "routed"
    RETURNED = "returned"
    POSTED_AWAY = "posted"
    HELD = "held"  # a cancel, replace or unsolicited cancel waits for the away venue


class RequestType(StrEnum):
    """What a member asked for."""

    NEW = "new"
    REPLACE = "replace"
    CANCEL = "cancel"
    QUOTE = "quote"


class Liquidity(StrEnum):
    """Cboe's BaseLiquidityIndicator."""

    ADDED = "A"
    REMOVED = "R"
    ROUTED = "X"
    AUCTION = "C"


class Phase(StrEnum):
    """The parts of a trading day, in order. A halt is no phase: it can span several."""

    NIGHT = "night"
    QUEUING = "queuing"
    EARLY = "early"
    PRE_MARKET = "pre-market"
    REGULAR = "regular"
    POST_MARKET = "post-market"
    CLOSED = "closed"


class AuctionType(StrEnum):
    OPEN = "open"
    CLOSE = "close"
    HALT = "halt"


class Scope(StrEnum):
    """Where a risk setting sits."""

    PORT = "port"
    FIRM = "firm"
