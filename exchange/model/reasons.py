"""Why a request was refused, or an order was cancelled, re-priced or lost priority.

The values are stored in the journal and sent to members, so add values but never rename one.
`exchange.rules.reason_codes` gives each its Cboe letter, its description and its rule.
"""

from enum import StrEnum


class Reason(StrEnum):
    NONE = ""

    # The gate's refusals.
    MARKET_ORDER_CHECK = "market-order-check"
    SHORT_SALES_BLOCKED = "short-sales-blocked"
    ISO_BLOCKED = "iso-blocked"
    DIRECTED_ISO_BLOCKED = "directed-iso-blocked"
    PRE_MARKET_BLOCKED = "pre-market-blocked"
    POST_MARKET_BLOCKED = "post-market-blocked"
    MAX_SHARES = "max-shares"
    MAX_NOTIONAL = "max-notional"
    PRICE_COLLAR = "price-collar"
    ADV = "adv"
    RESTRICTED_SYMBOL = "restricted-symbol"
    NOT_EASY_TO_BORROW = "not-easy-to-borrow"
    DUPLICATE_ORDER = "duplicate-order"
    RATE = "rate"
    OPEN_ORDERS = "open-orders"
    CREDIT_LIMIT = "credit-limit"
    KILLED = "killed"
    SYMBOL_LOCKOUT = "symbol-lockout"
    GROUP_LOCKOUT = "group-lockout"
    NOT_PERMITTED = "not-permitted"

    # Invalid or untimely requests.
    INVALID_PRICE = "invalid-price"
    INVALID_SIZE = "invalid-size"
    INVALID_ID = "invalid-id"
    INVALID_REPLACE = "invalid-replace"
    UNSUPPORTED = "unsupported"
    UNKNOWN_SYMBOL = "unknown-symbol"
    UNKNOWN_ORDER = "unknown-order"
    DUPLICATE_ID = "duplicate-id"
    TOO_LATE = "too-late"
    OUTSIDE_HOURS = "outside-hours"
    PAST_CUTOFF = "past-cutoff"
    STALE = "stale"
    DURING_REPLAY = "during-replay"
    UNIT_UNAVAILABLE = "unit-unavailable"

    # Cancels.
    USER = "user"
    MASS_CANCEL = "mass-cancel"
    DISCONNECT = "disconnect"
    EXPIRED = "expired"
    NO_LIQUIDITY = "no-liquidity"
    MARKET_COLLAR = "market-collar"
    TRADE_THROUGH = "trade-through"
    WOULD_LOCK = "would-lock"
    WOULD_REMOVE = "would-remove"
    SHORT_SALE_PRICE = "short-sale-price"
    MATCH_PREVENTED = "match-prevented"
    AUCTION_REMAINDER = "auction-remainder"
    AWAY_REFUSED = "away-refused"
    SIZE_FILLED = "size-filled"

    # What a replace did to priority.
    KEPT_PRIORITY = "kept-priority"
    SIZE_UP = "size-up"
    PRICE_CHANGED = "price-changed"
    TO_MARKET = "to-market"
    NO_CHANGE = "no-change"
    REMARKED = "re-marked"
    STOP_CHANGED = "stop-changed"

    # Why an order works at another price than its limit.
    PERMITTED_PRICE = "permitted-price"
    SLID = "slid"
    PRICE_ADJUSTED = "price-adjusted"
    LOCKING_PRICE = "locking-price"
    PEGGED = "pegged"
    PRICE_BAND = "price-band"
    RESERVED_PRICE = "reserved-price"  # also why the rest of a market order is cancelled

    # What an order waits for, here or away.
    STOP = "stop"
    HOURS = "hours"
    HALTED = "halted"
    AUCTION = "auction"
    NO_NBBO = "no-nbbo"
    AWAY_QUOTE = "away-quote"
    POST_AWAY = "post-away"
    AWAY_AUCTION = "away-auction"
