"""The words and keys of `gatebook journal export`.

Users' programs read them, so they are spelt out here and do not follow the Python names.
"""

from typing import Final

from exchange.model.commands import (
    AwayQuote,
    BookSnapshotRequest,
    BulkQuote,
    Halt,
    Resume,
    Sale,
    SetAwayVenueModes,
    SetBreaker,
    SetClose,
    Timer,
    TradingDay,
    UnsolicitedCancel,
)
from exchange.model.events import (
    AuctionEvent,
    AuditNote,
    Consumed,
    ExposureAlert,
    Firm,
    Forwarded,
    KillSwitchChanged,
    Listing,
    LockoutChanged,
    PortSpec,
    Reject,
    SettingChanged,
    StaffUser,
    Started,
    Stopped,
    SymbolEvent,
)
from exchange.model.instructions import OrderInstructions
from exchange.model.order_commands import CancelOrder, NewOrder, ReplaceOrder
from exchange.model.order_events import Fill, OrderEvent
from exchange.model.order_extras import OrderExtras
from exchange.model.order_terms import OrderTerms

# The `event` column. An order's event has the value of its event type there instead.
EVENT_WORDS: Final[dict[type, str]] = {
    Reject: "refused",
    SymbolEvent: "symbol",
    AuctionEvent: "auction",
    AwayQuote: "quote",
    Sale: "sale",
    TradingDay: "day",
    Listing: "listing",
    Firm: "firm",
    PortSpec: "port",
    StaffUser: "user",
    LockoutChanged: "lockout",
    SettingChanged: "setting",
    KillSwitchChanged: "kill-switch",
    AuditNote: "note",
    ExposureAlert: "alert",
    Started: "started",
    Stopped: "stopped",
    Forwarded: "forwarded",
    Consumed: "consumed",
}

# The key of each field of a message, in the order of the fields. A new field needs a key here.
_KEYS: Final[dict[type, str]] = {
    OrderEvent: (
        "kind order_id terms state time leaves price shown priority nbb nbo request"
        " inbound reason other_id filled notional fill standing"
    ),
    Reject: (
        "action port client_id symbol reason detail set_by original_id terms inbound"
        " request order_id state time nbb nbo echo cancels setting on limit filled"
    ),
    SymbolEvent: (
        "symbol time day phase close last last_regular breaker_days halted"
        " resume_at halt_nbb reference lower_band upper_band limit_since official_close unfinished"
    ),
    AuctionEvent: (
        "symbol time auction price size buy_size sell_size reference nbb"
        " indicative auction_only_price"
    ),
    AwayQuote: "symbol venue bid bid_size ask ask_size time",
    Sale: "symbol price size time",
    TradingDay: "date index queuing early pre_market open close end",
    Listing: "symbol close lot listing adv luld allocation ticks multiplier series added",
    Firm: "name sponsor token_sha256 configured_sha256 added",
    PortSpec: "name owner protocol cancel_on_disconnect reset_on_logon password_sha256 added"
    " ignore_unknown_tags",
    SettingChanged: "time number author scope name setting old new from_file cut_from user"
    " note today restores_lasting",
    KillSwitchChanged: "time number author firm killed confirmed user note",
    AuditNote: "time number author firm what refused user note",
    StaffUser: "firm name role token_sha256",
    LockoutChanged: "firm locked symbol group number",
    ExposureAlert: "time firm scope name setting percent exposure limit",
    Started: "time venue",
    Stopped: "time",
    Forwarded: "unit symbol commands",
    Consumed: "role position",
    OrderTerms: "port client_id symbol side size price tif how stop floor valued_at reserved",
    OrderInstructions: (
        "capacity route venue iso hidden post_only slide peg peg_offset min_size"
        " display_range prevent prevent_level prevent_group prevent_key expire_at bulk account echo"
        " risk_group visible_peg"
    ),
    Fill: "match_id size price liquidity contra_id shown venue",
    OrderExtras: (
        "why display exposed feed_id venue collar former_stop auction_only held"
        " book_only cancelled_by"
    ),
    UnsolicitedCancel: "order_id reason",
    NewOrder: "terms inbound number auction_only check",
    CancelOrder: "port client_id original_id symbol inbound number order_id reason breach",
    ReplaceOrder: (
        "terms original_id inbound number order_id auction_only or_cancel check"
        " filled_at_most overfill"
    ),
    BulkQuote: "terms inbound number filled_at_most objection set_by breach overfill replaced_id",
    SetBreaker: "on",
    SetClose: "price",
    Halt: "until",
    Resume: "",
    Timer: "",
    BookSnapshotRequest: "token",
    SetAwayVenueModes: "held modes",
}
FIELD_KEYS: Final = {message_type: keys.split() for message_type, keys in _KEYS.items()}
