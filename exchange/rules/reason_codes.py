"""For each `Reason`: Cboe's reason letter, a description, and the rule to cite."""

from typing import Final, NamedTuple

from exchange.model.reasons import Reason
from exchange.rules.rulebooks import Rulebook


class ReasonCode(NamedTuple):
    letter: str
    description: str
    topic: str = ""


OWN_CHOICE: Final = "our choice"

# EDGX's rule for each topic, as Cboe's filings of 2023 number them. A rulebook's `citations`
# override these. Nothing is cited for a topic that is missing here, because we have no source for
# it.
CITATIONS: Final = {
    "market-order-check": "EDGX 11.10 .01(c)",
    "auction-market-order-check": "EDGX 11.10 .01(c)",
    "restrictions": "EDGX 11.10 .01(c)",
    "directed-iso-restriction": "EDGX 11.10 .01(c)",
    "risk": "EDGX 11.10 .01",
    "credit": "SEC Rule 15c3-5",
    "control": "SEC Rule 15c3-5",
    "ticks": "Regulation NMS Rule 612",
    "ioc": "EDGX 11.6(q)(1)",
    "market-ioc": "EDGX 11.6(q)(1)",
    "day": "EDGX 11.6(q)(2)",
    "market-day": "EDGX 11.6(q)(2)",
    # This rule converts an order to a Market Order, so it does not cover a stop-limit order.
    "stop": "EDGX 11.8(a)(1)",
    "priority": "EDGX 11.9",
    "replace-priority": "EDGX 11.9(a)(4)",
    "cancel-replace": "EDGX 11.10(e)",
    "too-late": "EDGX 11.10(e)(1)",
    "pending": "EDGX 11.10(e)(2)",
    "replace": "EDGX 11.10(e)(3)",
    "price-test": "EDGX 11.10(a)(1)",
    "short-sale": "EDGX 11.6(l)(2)",  # the re-pricing of a short sale
    "short-cancel-back": "EDGX 11.10(a)(1) and 11.6(b)",
    "breaker": "Regulation SHO Rule 201",
    "sliding": "Regulation NMS Rule 610",
    "trade-through": "Regulation NMS Rule 611",
    "routing": "EDGX 11.11",
    "short-routing": "EDGX 11.11(a)",
    "short-routing-cancel-back": "EDGX 11.11(a) and 11.6(b)",
    "RDOT": "EDGX 11.11(g)(5)",
    "ROOC": "EDGX 11.11(g)(8)",
    "POST": "EDGX 11.11(g)(11)",
    "bands": "Limit Up-Limit Down Plan",
    "ours": OWN_CHOICE,
}

R = Reason
REASON_CODES: Final = {
    R.NONE: ReasonCode("Z", ""),
    R.MARKET_ORDER_CHECK: ReasonCode("A", "market orders are not allowed", "market-order-check"),
    R.SHORT_SALES_BLOCKED: ReasonCode("A", "short sales are blocked", "restrictions"),
    R.ISO_BLOCKED: ReasonCode("A", "intermarket sweep orders are blocked", "restrictions"),
    R.DIRECTED_ISO_BLOCKED: ReasonCode(
        "A", "Directed ISOs are blocked", "directed-iso-restriction"
    ),
    R.PRE_MARKET_BLOCKED: ReasonCode("A", "trading before 9:30 is blocked", "restrictions"),
    R.POST_MARKET_BLOCKED: ReasonCode("A", "orders from 16:00 on are blocked", "restrictions"),
    R.MAX_SHARES: ReasonCode("M", "more shares than one order may have", "risk"),
    R.MAX_NOTIONAL: ReasonCode("M", "worth more than one order may be", "risk"),
    R.PRICE_COLLAR: ReasonCode("A", "priced too far through the market", "risk"),
    R.ADV: ReasonCode("M", "too large a share of the daily volume", "risk"),
    R.RESTRICTED_SYMBOL: ReasonCode("A", "the symbol is on the restricted list", "risk"),
    R.NOT_EASY_TO_BORROW: ReasonCode("A", "the symbol is not on the easy-to-borrow list", "risk"),
    R.DUPLICATE_ORDER: ReasonCode("D", "too many equal orders in a row", "risk"),
    R.RATE: ReasonCode("K", "too many orders in one second", "risk"),
    R.OPEN_ORDERS: ReasonCode("o", "too many open orders"),
    R.CREDIT_LIMIT: ReasonCode("m", "it would take exposure past a credit limit", "credit"),
    R.KILLED: ReasonCode("f", "the kill switch is on"),
    R.SYMBOL_LOCKOUT: ReasonCode("s", "the firm's own purge has locked it out of this symbol"),
    R.GROUP_LOCKOUT: ReasonCode("f", "the firm's own purge has locked out this risk group"),
    R.NOT_PERMITTED: ReasonCode("A", "that is not this firm's to control", "control"),
    R.INVALID_PRICE: ReasonCode("A", "the price is off the tick or out of range", "ticks"),
    R.INVALID_SIZE: ReasonCode("A", "the size is out of range"),
    R.INVALID_ID: ReasonCode("A", "the order id is not well formed"),
    R.INVALID_REPLACE: ReasonCode("A", "a replace may not change that", "replace"),
    R.UNSUPPORTED: ReasonCode("A", "this venue does not offer that"),
    R.UNKNOWN_SYMBOL: ReasonCode("Y", "the symbol is not traded here"),
    R.UNKNOWN_ORDER: ReasonCode("O", "no order has that id"),
    R.DUPLICATE_ID: ReasonCode("D", "the order id has been used"),
    R.TOO_LATE: ReasonCode("J", "the order is past changing", "too-late"),
    R.OUTSIDE_HOURS: ReasonCode("A", "its trading hours are over or orders are not being taken"),
    R.PAST_CUTOFF: ReasonCode("A", "the auction's cut-off has passed"),
    R.STALE: ReasonCode("A", "it was first sent before this trading day or this journal began"),
    R.DURING_REPLAY: ReasonCode("y", "it arrived during replay"),
    R.UNIT_UNAVAILABLE: ReasonCode("A", "the symbol's matching unit is unavailable"),
    R.USER: ReasonCode("U", "as requested"),
    R.MASS_CANCEL: ReasonCode("U", "by a mass cancel"),
    R.DISCONNECT: ReasonCode("A", "its port disconnected"),
    R.EXPIRED: ReasonCode("X", "its time in force ended"),
    R.NO_LIQUIDITY: ReasonCode("N", "nothing more to trade with"),
    R.MARKET_COLLAR: ReasonCode("N", "the next price is beyond the market order collar"),
    R.TRADE_THROUGH: ReasonCode("T", "it would trade through an away quote", "trade-through"),
    R.WOULD_LOCK: ReasonCode("L", "it would lock or cross an away quote", "sliding"),
    R.WOULD_REMOVE: ReasonCode("W", "Post Only, and it would remove liquidity"),
    R.SHORT_SALE_PRICE: ReasonCode("S", "a short sale at or below the bid", "price-test"),
    R.MATCH_PREVENTED: ReasonCode("V", "it would trade with its own firm"),
    R.AUCTION_REMAINDER: ReasonCode("N", "the auction left it unfilled"),
    R.AWAY_REFUSED: ReasonCode("R", "the away venue refused it"),
    R.SIZE_FILLED: ReasonCode("U", "its new size is no more than is filled"),
    R.KEPT_PRIORITY: ReasonCode("Z", "every change is one that keeps priority", "replace-priority"),
    R.SIZE_UP: ReasonCode("Z", "a larger size", "replace-priority"),
    R.PRICE_CHANGED: ReasonCode("Z", "a new price", "replace-priority"),
    R.TO_MARKET: ReasonCode("Z", "changed from limit to market", "replace-priority"),
    R.NO_CHANGE: ReasonCode("Z", "a replace that changes nothing", "replace-priority"),
    R.REMARKED: ReasonCode("Z", "re-marked under the breaker", "replace-priority"),
    R.STOP_CHANGED: ReasonCode("Z", "a new stop price", "replace-priority"),
    R.RESERVED_PRICE: ReasonCode(
        "m", "held at the price that was reserved for it under a notional or credit limit", "ours"
    ),
    R.PERMITTED_PRICE: ReasonCode("S", "the Permitted Price, a tick above the bid", "short-sale"),
    R.SLID: ReasonCode("L", "ranked at the locking price and shown a tick back", "sliding"),
    R.PRICE_ADJUSTED: ReasonCode(
        "L", "ranked and shown a tick behind the locking price", "sliding"
    ),
    R.LOCKING_PRICE: ReasonCode("L", "ranked at the locking price", "trade-through"),
    R.PEGGED: ReasonCode("Z", "pegged to the NBBO"),
    R.PRICE_BAND: ReasonCode("u", "held at the price band", "bands"),
    R.STOP: ReasonCode("Z", "waits for its stop price", "stop"),
    R.HOURS: ReasonCode("Z", "waits for its trading hours"),
    R.HALTED: ReasonCode("H", "the symbol is halted"),
    R.AUCTION: ReasonCode("Z", "waits for the auction"),
    R.NO_NBBO: ReasonCode("x", "waits for an NBBO to peg to"),
    R.AWAY_QUOTE: ReasonCode("Z", "to take an away quote", "routing"),
    R.POST_AWAY: ReasonCode("Z", "its strategy posts away", "routing"),
    R.AWAY_AUCTION: ReasonCode("Z", "to join the listing market's auction", "routing"),
}


def citation(rulebook: Rulebook, topic: str) -> str:
    """The rule that governs a topic at this venue, or "" if we have no source for one."""
    if topic in rulebook.citations:
        return rulebook.citations[topic]
    rule = CITATIONS.get(topic, "")
    if not rule.startswith("EDGX") or rulebook.name == "edgx":
        return rule
    # Another equities venue cites EDGX's rule with "as". An options venue never cites it.
    return "" if rulebook.options else f"as {rule}"


def reason_text(reason: Reason, detail: str = "", set_by: str = "") -> str:
    """The text that members are sent, such as `market-order-check (set by ALPHA)`."""
    notes = [note for note in (detail, set_by and f"set by {set_by}") if note]
    return f"{reason.value} ({'; '.join(notes)})" if notes else reason.value
