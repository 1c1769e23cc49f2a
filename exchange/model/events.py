"""Events: what happened. Each holds the resulting state of its order, symbol or other subject.

Recovery keeps the last event of each subject, and never matches orders again. Reports, market data,
`explain` and the checker are all derived from events. Times are the market's, in nanoseconds,
unless a field says otherwise.
"""

from msgspec.structs import replace

from exchange.model import commands
from exchange.model.commands import AwayQuote, HeldRequest, Message, OneOf, Sale, TradingDay
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import AuctionType, OrderStatus, Phase, RequestType, Scope, StaffRole
from exchange.model.order_events import Fill as Fill
from exchange.model.order_events import OrderEvent as OrderEvent
from exchange.model.order_extras import OrderExtras as OrderExtras
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason


class Reject(Message, tag=2, frozen=True):  # type: ignore[misc]  # msgspec lets a subclass freeze
    """A request was refused, and changed nothing.

    A refusal has one author: the protocol, the gate or the book that refused the request. It cannot
    be changed afterwards. One that is made before the book still passes through the symbol's
    channel, so that a port's answers stay in order. What is only known later is added in a copy.
    """

    action: RequestType
    port: str
    client_id: str
    symbol: str
    reason: Reason
    detail: str = ""  # the field or figure at fault
    set_by: str = ""  # the firm whose setting it was
    original_id: str = ""
    terms: OrderTerms | None = None  # what was asked for, where that could be read
    in_seq_num: int = 0
    gate_seq: int = 0
    order_id: int = 0  # the order that a cancel or replace meant, if known
    status: OrderStatus = OrderStatus.REJECTED  # of that order
    time: int = 0
    nbb: int = 0
    nbo: int = 0
    echo: str = ""  # the protocol's pass-through fields, if the request has no `terms`
    cancel_on_reject: bool = False  # CancelOrigOnReject: also cancel the order, if it is open
    # The setting that caused the refusal, if one did. `limit` can be the sponsor's own value, so
    # not every reader may be shown it.
    setting: str = ""
    on: str = ""  # "port F1" or "firm FUND"
    limit: int | str | None = None  # the setting's stored value; None for a list
    filled: int = 0  # by the order that a cancel or replace meant

    def at(self, time: int, nbb: int, nbo: int) -> "Reject":
        """This refusal, with the time and the NBBO at which it reached its book."""
        return replace(self, time=time, nbb=nbb, nbo=nbo)

    def with_order_state(self, status: OrderStatus, filled: int) -> "Reject":
        """This refusal, with the state that its order has as the refusal is recorded."""
        if status is self.status and filled == self.filled:
            return self
        return replace(self, status=status, filled=filled)

    def by_setting(self, setting: ConditionalReject | None) -> "Reject":
        """For its author: this refusal, naming the setting that caused it, if one did."""
        if setting is None:
            return self
        is_default = setting.on.startswith(Scope.DEFAULT)
        detail = self.detail or ("the sponsor's default" if is_default else "")
        return replace(
            self,
            detail=detail,
            set_by=setting.set_by,
            setting=setting.setting,
            on=setting.on,
            limit=setting.limit,
        )


class SymbolEvent(Message, tag=3):
    """A symbol's state. It is emitted at each change, but only once a turn for a new last sale."""

    symbol: str
    time: int
    day: TradingDay
    phase: Phase
    close: int  # the prior close
    last: int = 0  # the last sale
    last_regular: int = 0  # the last in regular hours
    breaker_days: int = 0  # the breaker is on while above 0; counts down as each day ends
    halted: bool = False
    resume_at: int = 0
    halt_nbb: int = 0  # the last NBB before the halt, for Rule 201 in the halt auction
    reference: int = 0  # the Limit Up-Limit Down reference price
    lower_band: int = 0
    upper_band: int = 0
    limit_state_since: int = 0  # when its limit state began
    # Today's close, from the operator or else from this venue's closing auction; 0 until then.
    official_close: int = 0
    # "timer" or "roll" while that work is spread over several records; a restart finishes it.
    unfinished: str = ""


class AuctionEvent(Message, tag=4):
    """An auction's result, ahead of its fills; or, while `indicative`, what it would be now."""

    symbol: str
    time: int
    auction: AuctionType
    price: int  # 0 if nothing crosses
    size: int
    buy_size: int
    sell_size: int
    reference: int
    nbb: int  # the bid that Rule 201 tests against
    indicative: bool = False
    auction_only_price: int = 0  # what the on-open or on-close orders alone would give


class Listing(Message, tag=5):
    """A symbol's definition."""

    symbol: str
    close: int = 0  # the prior close on its first day
    lot: int = 0  # 0: the rulebook's
    listing: str = "NYSE"
    adv: int = 0
    luld: int = 0  # the tier; 0 for no bands
    allocation: str = ""  # "price-time" or "pro-rata"; "": the rulebook's
    ticks: str = ""  # a key of `prices.TICK_TABLES`; "": the rulebook's
    multiplier: int = 0  # 0: the rulebook's
    series: str = ""  # an option's OSI symbol
    added: bool = False  # added by the operator at run time, and not from the configuration


class Firm(Message, tag=6):
    """A member, a sponsored participant, or (named OPERATOR) the operator."""

    name: str
    sponsor: str = ""
    token_sha256: str = ""
    # The token's hash in the configuration file. Editing it there undoes a replacement of the
    # token.
    configured_sha256: str = ""
    added: bool = False


class StaffUser(Message, tag=16):
    """A firm's named user, who has a token of their own. With no token, the user was removed."""

    firm: str
    name: str
    role: StaffRole
    token_sha256: str = ""


class LockoutChanged(Message, tag=17):
    """A firm locked itself out of one symbol or one risk group, or lifted that lockout."""

    firm: str
    locked: bool
    symbol: str = ""
    group: int = 0
    gate_seq: int = 0  # the change applies to the requests that are numbered above this


class PortSpec(Message, tag=7):
    name: str
    owner: str
    protocol: str = "fix"  # "boe", "drop", or "direct" for a port with no wire
    cancel_on_disconnect: bool = True
    reset_on_logon: bool = False
    password_sha256: str = ""
    added: bool = False
    ignore_unknown_tags: bool = False  # over FIX


SettingValue = int | str | list[str] | None


class SettingChanged(Message, tag=8):
    """A risk setting changed. The change binds every request with a higher `gate_seq`.

    Amounts and percentages are in units of 1/10,000.
    """

    time: int  # wall clock, as on the other events of the audit trail
    gate_seq: int
    author: str
    scope: Scope
    name: str
    setting: str
    old: SettingValue
    new: SettingValue
    from_file: bool = False
    # If an old entry of the audit trail keeps only the start of its lists, their full lengths.
    cut_from: tuple[int, int] | None = None
    user: str = ""  # the firm's named user who did it; "" for the firm's own token
    note: str = ""  # the reason that was given
    # `old` and `new` are always the values in force. These two say how that differs from lasting.
    today: bool = False  # the new value lasts until the day's roll
    restores_lasting: bool = False  # a value for today has ended, and the lasting one is back


class KillSwitchChanged(Message, tag=9):
    """A kill switch was set or lifted. It binds every request with a higher `gate_seq`."""

    time: int
    gate_seq: int
    author: str
    firm: str
    killed: bool
    confirmed: bool = False  # true on a kill's second event, once the firm has no open order
    user: str = ""  # as on `SettingChanged`
    note: str = ""


class AuditNote(Message, tag=10):
    """The rest of the audit trail: refused attempts, mass cancels, the operator's changes."""

    time: int
    gate_seq: int
    author: str
    firm: str  # the firm concerned, or "" for none
    what: str
    refused: str = ""  # why the attempt was refused, if it was
    user: str = ""  # as on `SettingChanged`
    note: str = ""


class ExposureAlert(Message, tag=11):
    """Exposure reached a share of a credit limit, for the first time today under that limit."""

    time: int
    firm: str
    scope: Scope
    name: str
    setting: str
    percent: int
    exposure: int
    limit: int


class Started(Message, tag=12):
    time: int
    venue: str


class Stopped(Message, tag=13):
    """A clean stop. With this record last, damage before it is not mistaken for a torn write."""

    time: int


Command = (
    commands.NewOrder
    | HeldRequest
    | commands.BulkQuote
    | Reject
    | AwayQuote
    | Sale
    | commands.SetBreaker
    | commands.SetClose
    | commands.Halt
    | commands.Resume
    | commands.Timer
    | TradingDay
    | Listing
    | commands.BookSnapshotRequest
    | commands.SetAwayVenueModes
)


class Forwarded(Message, tag=14):
    """In a cluster: commands that a gateway sent to a matching unit as part of this record."""

    unit: int
    symbol: str
    commands: list[OneOf[Command]]


class Consumed(Message, tag=15):
    """In a cluster: how much of another role's stream has taken effect here."""

    role: str
    position: int


OPERATOR = "operator"  # firms are upper case, so this is no firm's name

OrderResponse = OrderEvent | Reject
AuditEvent = SettingChanged | KillSwitchChanged | AuditNote
Event = (
    OrderResponse
    | SymbolEvent
    | AuctionEvent
    | AwayQuote
    | Sale
    | TradingDay
    | Listing
    | Firm
    | StaffUser
    | LockoutChanged
    | PortSpec
    | AuditEvent
    | ExposureAlert
    | Started
    | Stopped
    | Forwarded
    | Consumed
)
