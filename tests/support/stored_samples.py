"""One of every kind of stored message, with no field at its default and no two fields alike.

Each is built by keyword, so a field that moves, or is stored under another name, shows.
"""

from exchange.journal.records import PortRecord, Record, ResendSpan
from exchange.model.commands import (
    AwayQuote,
    BookSnapshotRequest,
    BulkQuote,
    Halt,
    Resume,
    Sale,
    SetAwayVenueModes,
    SetBreaker,
    Timer,
    TradingDay,
    UnsolicitedCancel,
)
from exchange.model.day_totals import ExecutedTotals
from exchange.model.enums import (
    AuctionType,
    Liquidity,
    MatchPrevention,
    OrderEventType,
    OrderStatus,
    PegType,
    Phase,
    RequestType,
    RoutingStrategy,
    Scope,
    Side,
    SlideMode,
    TimeInForce,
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
    PortSpec,
    Reject,
    SettingChanged,
    Started,
    Stopped,
    SymbolEvent,
)
from exchange.model.instructions import OrderInstructions
from exchange.model.order_commands import CancelOrder, NewOrder, ReplaceOrder
from exchange.model.order_events import Fill, OrderEvent
from exchange.model.order_extras import OrderExtras
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from ports.cluster.messages import BookSnapshot, Commands, Outcomes, Prices
from risk.requests import BulkMessage

# fmt: off
NOON = 1_709_571_600_000_000_000
INSTRUCTIONS = OrderInstructions(
    capacity="A", route=RoutingStrategy.POST, venue="ARCA", iso=True, hidden=True, post_only=True,
    slide=SlideMode.MULTIPLE, peg=PegType.PRIMARY, peg_offset=-100, min_size=2, display_range=3,
    prevent=MatchPrevention.OLDEST, prevent_level="X", prevent_group="G", prevent_key="ALPHA",
    expire_at=NOON + 4, bulk=True, account="account", echo="passed through",
)
TERMS = OrderTerms(
    port="F1", client_id="one", symbol="ACME", side=Side.SHORT, size=900, price=101_000,
    tif=TimeInForce.GTD, instructions=INSTRUCTIONS, stop=102_000, max_floor=200,
    valuation_price=103_000,
)
PLAIN_TERMS = OrderTerms(
    port="F1", client_id="two", symbol="ACME", side=Side.BUY, size=5, price=99_000
)
DAY = TradingDay(
    date="2024-03-04", index=1, queuing=NOON - 6, early=NOON - 5, pre_market=NOON - 4,
    open=NOON - 3, close=NOON + 2, end=NOON + 3,
)
CANCEL = CancelOrder(
    port="F1", client_id="three", original_id="one", symbol="ACME", in_seq_num=11, gate_seq=12,
    order_id=13, reason=Reason.RATE,
)
REPLACE = ReplaceOrder(
    terms=TERMS, original_id="zero", in_seq_num=14, gate_seq=15, order_id=16,
    auction_only_by="ALPHA", cancel_on_reject=True,
)
UNSOLICITED_CANCEL = UnsolicitedCancel(order_id=17, reason=Reason.KILLED)
EXTRAS = OrderExtras(
    status_reason=Reason.SLID, display_price=104_000, lacks_display_exception=True, feed_id=18,
    venue="NYSE", collar=105_000, elected_stop=106_000, auction_only=True,
    held_requests=(CANCEL, REPLACE, UNSOLICITED_CANCEL),
)
FILL = Fill(
    match_id=19, size=100, price=107_000, liquidity=Liquidity.ADDED, contra_id=20,
    from_display=True, venue="IEX",
)


def order_event(event_type, terms=TERMS, **more):
    return OrderEvent(
        event_type=event_type, order_id=21, terms=terms, status=OrderStatus.OPEN, time=NOON + 1,
        leaves=600, price=108_000, displayed_size=150, priority=22, nbb=109_000, nbo=110_000,
        gate_seq=23, in_seq_num=24, reason=Reason.SIZE_UP, other_client_id="four", filled=300,
        notional=25,
        **more,
    )


FILLED = order_event(OrderEventType.FILL, fill=FILL, extras=EXTRAS)
REFUSED = Reject(
    action=RequestType.REPLACE, port="F1", client_id="five", symbol="ACME",
    reason=Reason.MAX_SHARES, detail="detail", set_by="ALPHA", original_id="one", terms=TERMS,
    in_seq_num=26, gate_seq=27, order_id=28, status=OrderStatus.WAITING, time=NOON + 2, nbb=111_000,
    nbo=112_000, echo="echo", cancel_on_reject=True,
)
SYMBOL = SymbolEvent(
    symbol="ACME", time=NOON + 3, day=DAY, phase=Phase.REGULAR, close=113_000, last=114_000,
    last_regular=115_000, breaker_days=2, halted=True, resume_at=NOON + 4, halt_nbb=116_000,
    reference=117_000, lower_band=118_000, upper_band=119_000, limit_state_since=NOON + 5,
)
AWAY_QUOTE = AwayQuote(
    symbol="ACME", venue="NYSE", bid=120_000, bid_size=29, ask=121_000, ask_size=30, time=NOON + 6
)
COMMANDS = {
    "new": NewOrder(terms=TERMS, in_seq_num=31, gate_seq=32, auction_only_by="ALPHA"),
    "cancel": CANCEL,
    "replace": REPLACE,
    "bulk entry": BulkQuote(
        terms=TERMS, in_seq_num=33, gate_seq=34, filled_at_most=35, objection=Reason.ADV,
        set_by="FUND"
    ),
    "unsolicited cancel": UNSOLICITED_CANCEL,
    "breaker": SetBreaker(on=True),
    "halt": Halt(until=NOON + 7),
    "resume": Resume(),
    "timer": Timer(),
    "book request": BookSnapshotRequest(token=36),
    "away control": SetAwayVenueModes(held=True, modes={"NYSE": "silent"}),
}
FORWARDED = Forwarded(unit=2, symbol="ACME", commands=list(COMMANDS.values()))
EVENTS = {
    "started": Started(time=NOON + 8, venue="bzx"),
    "day": DAY,
    "listing": Listing(
        symbol="ACME", close=122_000, lot=10, listing="BZX", adv=37, luld=2,
        allocation="pro-rata", ticks="penny", multiplier=38, series="SERIES", added=True,
    ),
    "firm": Firm(
        name="FUND", sponsor="ALPHA", token_sha256="a", configured_sha256="b", added=True
    ),
    "port": PortSpec(
        name="F1", owner="FUND", protocol="boe", cancel_on_disconnect=False, reset_on_logon=True,
        password_sha256="c", added=True,
    ),
    "setting": SettingChanged(
        time=NOON + 9, gate_seq=39, author="ALPHA", scope=Scope.PORT, name="F1",
        setting="max_shares", old=40, new=41, from_file=True,
    ),
    "kill switch": KillSwitchChanged(
        time=NOON + 10, gate_seq=42, author="ALPHA", firm="FUND", killed=True, confirmed=True
    ),
    "note": AuditNote(
        time=NOON + 11, gate_seq=43, author="BETA", firm="FUND", what="kill FUND",
        refused="not-permitted",
    ),
    "alert": ExposureAlert(
        time=NOON + 12, firm="FUND", scope=Scope.PORT, name="F1", setting="gross_limit",
        percent=70, exposure=44, limit=45,
    ),
    "symbol": SYMBOL,
    "away quote": AWAY_QUOTE,
    "sale": Sale(symbol="ACME", price=123_000, size=46, time=NOON + 13),
    "auction": AuctionEvent(
        symbol="ACME", time=NOON + 14, auction=AuctionType.CLOSE, price=124_000, size=47,
        buy_size=48, sell_size=49, reference=125_000, nbb=126_000, indicative=True,
        auction_only_price=127_000,
    ),
    "order accepted": order_event(OrderEventType.ACCEPTED, PLAIN_TERMS),
    "order filled": FILLED,
    "refused": REFUSED,
    "forwarded": FORWARDED,
    "consumed": Consumed(role="unit-1", position=50),
    "stopped": Stopped(time=NOON + 15),
}
PORT_RECORD = PortRecord(
    port="F1", next_in=51, first_out=52, next_out=53, resend_data=b"kept", missing=(54, 55),
    session_state=b"extra", partial_bulks=((56, 57, REFUSED),), forget_ids=True,
    open_bulks=b"bulks",
)
RECORD = Record(
    wall_ns=NOON + 16, time=NOON + 17, next_gate_seq=58, next_match=59, first_event_seq=60,
    events=list(EVENTS.values()), ports=[PORT_RECORD],
)
PRICES = Prices(
    symbol="ACME", nbb=128_000, nbo=129_000, last=130_000, close=131_000, breaker=True,
    halted=False,
)
BOOK = BookSnapshot(token=61, symbol=SYMBOL, quotes=[AWAY_QUOTE], orders=[FILLED])
# Whatever else is stored: in the journal, a snapshot, a session's record or a cluster's streams.
OTHERS = {
    "record": RECORD,
    "span": ResendSpan(first_out=62, start=63, end=64),
    "executed": ExecutedTotals(
        port="F1", symbol="ACME", bought=65, bought_notional=66, sold=67, sold_notional=68
    ),
    "bulk message": BulkMessage(
        port="F1", bulk_id="six", entries=[TERMS], in_seq_num=69, echo="places"
    ),
    "commands for a unit": Commands(time=NOON + 18, batches=[FORWARDED]),
    "outcomes for a gateway": Outcomes(
        time=NOON + 19, day=DAY, done=70, routing=True, events=[FILLED, REFUSED], prices=[PRICES],
        book_snapshots=[BOOK],
    ),
}
VOCABULARIES = {
    "action": RequestType, "auction": AuctionType, "event type": OrderEventType,
    "liquidity": Liquidity, "peg": PegType,
    "phase": Phase, "prevention": MatchPrevention, "reason": Reason, "route": RoutingStrategy,
    "scope": Scope,
    "side": Side, "slide": SlideMode, "status": OrderStatus, "time in force": TimeInForce,
}
