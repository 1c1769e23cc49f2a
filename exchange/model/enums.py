"""Enumerations. Their values are stored in the journal, so add values but never rename one."""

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
    GTX = "gtx"  # good till the end of the post-market session
    GTD = "gtd"  # good till a stated time
    RHO = "rho"  # regular hours only
    PRE = "pre"  # PRE, PTX and PTD are DAY, GTX and GTD without the early session
    PTX = "ptx"
    PTD = "ptd"
    OPEN = "open"  # for the opening auction
    CLOSE = "close"  # for the closing auction


class OrderType(StrEnum):
    MARKET = "market"
    LIMIT = "limit"
    STOP = "stop"
    STOP_LIMIT = "stop-limit"
    PEGGED = "pegged"


class RoutingStrategy(StrEnum):
    BOOK_ONLY = "book-only"
    ROUT = "ROUT"  # take away quotes, then rest here
    RDOT = "RDOT"  # take away quotes, then post at NYSE
    POST = "POST"  # Post to Away: take away quotes, then post at the named venue
    ROOC = "ROOC"  # route on open or close: also join the listing market's auctions
    DIRECTED_ISO = "directed-iso"  # an intermarket sweep order sent straight to the named venue


class SlideMode(StrEnum):
    """What becomes of an order that may not rest at its limit."""

    ONCE = "once"  # ranked at the locking price and displayed a tick back, until the lock ends
    MULTIPLE = "multiple"  # the same, but it keeps moving towards its limit
    LOCK_ONLY = "lock-only"  # slides if it would lock, is cancelled if it would cross
    ADJUST = "adjust"  # Price Adjust: both ranked and displayed a tick back
    ADJUST_MULTIPLE = "adjust-multiple"
    CANCEL_BACK = "cancel-back"  # cancelled instead of being re-priced


class PegType(StrEnum):
    NONE = ""
    MIDPOINT = "midpoint"
    PRIMARY = "primary"
    MARKET = "market"


class MatchPrevention(StrEnum):
    """Which order is cancelled or reduced when two orders of one firm would trade."""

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
    PLACED = "placed"  # came to rest or to wait, after it had been acknowledged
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
    """The parts of a trading day, in order. A halt is not a phase, and can span several."""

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
    """Whether a risk setting applies to one port or to a whole firm."""

    PORT = "port"
    FIRM = "firm"
    DEFAULT = "default"  # a sponsor's default for all its participants, which users call `*`


class StaffRole(StrEnum):
    """What a firm's named user may do."""

    VIEW = "view"
    CONTROL = "control"
