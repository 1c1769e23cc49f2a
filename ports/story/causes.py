"""The words and the rule for one event.

`exchange.rules.reason_codes` has one entry for each reason, but several reasons cover more than one
rule.
Members get the reason on the wire, so it stays as it is, and the order's terms and prices decide.
"""

from typing import Final, NamedTuple

from exchange.model.enums import Route, Side, State, Tif
from exchange.model.events import OrderEvent, Refusal
from exchange.model.order_terms import Terms
from exchange.model.prices import MAX_PRICE, TICKS, format_price
from exchange.model.reasons import Reason
from exchange.rules.order_flags import Style
from exchange.rules.reason_codes import GROUNDS
from exchange.rules.rulebooks import Rulebook, Verdict
from ports.story.away_prices import Obstacle


class Cause(NamedTuple):
    words: str
    topic: str = ""  # as `exchange.rules.reason_codes.citation` takes it


# Where a reason reads differently as the cause of a cancel.
_CANCELS: Final = {
    Reason.HOURS: "it cannot wait, and its trading hours have not begun",
    Reason.HALTED: "it cannot wait, and the symbol is halted",
    Reason.NO_NBBO: "it cannot wait, and there is no NBBO to peg to",
    Reason.PRICE_BAND: "it is priced through the price band",
    Reason.RATE: "past the rate limit a replace acts as a cancel",
}
_PRICE_TEST: Final = "under the breaker a short sale may not trade at or below the bid"


def usual(reason: Reason) -> Cause:
    return Cause(GROUNDS[reason].words, GROUNDS[reason].topic)


def of_cancel(event: OrderEvent, was_resting: bool = False) -> Cause:
    """`was_resting` bears on the rule alone: the words are true either way."""
    reason, terms = event.reason, event.terms
    words, topic = usual(reason)
    if reason is Reason.SHORT_SALE_PRICE:
        return _of_cancelled_short(terms, was_resting)
    if reason is Reason.NO_LIQUIDITY and terms.tif is Tif.FOK:
        return Cause("it cannot be filled whole")
    if reason is Reason.NO_LIQUIDITY and terms.tif is Tif.IOC:
        return Cause(words, "ioc" if terms.price else "market-ioc")
    if reason is Reason.EXPIRED and terms.tif is Tif.DAY:
        return Cause(words, "day" if terms.price else "market-day")
    if reason is Reason.RESERVED_PRICE:
        most = f"it may pay no more than {format_price(terms.reserved_price())}"
        return Cause(f"{most}, the price reserved for it under a notional or credit limit", topic)
    rate = None if event.standing is None else event.standing.cancelled_by
    if rate is not None:
        setting = f"the setting is {rate.setting}={rate.limit} on {rate.on}, set by {rate.set_by}"
        return Cause(f"{_CANCELS[reason]}; {setting}", topic)
    if reason is Reason.MATCH_PREVENTED:
        return of_prevented_match(terms)
    return Cause(_CANCELS.get(reason, words), topic)


def _of_cancelled_short(terms: Terms, was_resting: bool) -> Cause:
    """An order that would have been routed falls under the rule on routing short sales. Any
    other has only failed the price test."""
    style = Style(terms.how)
    if style.directed:
        words = "under the breaker a short sale is routed only to post away, and this one cannot"
        return Cause(words, "short-routing")
    routable = style.routable and terms.tif is not Tif.FOK
    if terms.tif is Tif.IOC and routable:
        return Cause(f"{_PRICE_TEST}, and an IOC short sale is not routed", "short-routing")
    if terms.tif is Tif.IOC or terms.tif is Tif.FOK or not style.cancel_back:
        return Cause(_PRICE_TEST, "price-test")
    words = f"{_PRICE_TEST}, and Cancel Back forbids re-pricing it"
    kept_from_routing = routable and style.route in (Route.ROUT, Route.ROOC) and not was_resting
    return Cause(words, "short-routing-cancel-back" if kept_from_routing else "short-cancel-back")


def of_prevented_match(terms: Terms) -> Cause:
    if terms.how.prevent_level == "X":
        return Cause("it would trade with an order under the same sponsoring member")
    return usual(Reason.MATCH_PREVENTED)


def of_stop(terms: Terms) -> Cause:
    return Cause(GROUNDS[Reason.STOP].words, "stop-limit" if terms.price else "stop")


def of_standing(event: OrderEvent, obstacle: Obstacle = Obstacle.UNKNOWN) -> Cause:
    """Why an order waits, or works at another price than its limit."""
    why, how = event.standing.why if event.standing else Reason.NONE, event.terms.how
    if why is Reason.STOP:
        return of_stop(event.terms)
    if why is Reason.LOCKING_PRICE and event.shown:
        return Cause(GROUNDS[why].words, "sliding")  # Rule 610 is the one about display
    # Only these two kinds of order can be held back by an order on this book.
    post_only = why is Reason.PRICE_ADJUSTED and how.post_only
    has_minimum = why is Reason.LOCKING_PRICE and how.min_size > 0
    if obstacle is Obstacle.AWAY_QUOTE or not (post_only or has_minimum):
        return usual(why)
    if obstacle is Obstacle.UNKNOWN:
        return Cause(GROUNDS[why].words)
    best = f"this book's best {'offer' if event.terms.side is Side.BUY else 'bid'}"
    if post_only:
        return Cause(f"Post Only, so ranked and shown a tick behind {best}")
    return Cause(f"ranked at {best}, since too little is there to meet its minimum")


def of_refusal(refusal: Refusal, rulebook: Rulebook) -> Cause:
    reason, terms = refusal.reason, refusal.terms
    words, topic = usual(reason)
    if reason is Reason.MARKET_ORDER_CHECK and refusal.limit == "auctions-only":
        words += " outside auctions"
    if reason is Reason.TOO_LATE and refusal.state is State.CANCELLED:
        topic = "cancel-replace"  # the narrower rule is about filled, IOC and FOK orders
    elif reason is Reason.INVALID_PRICE and not (terms and _is_sub_penny(terms)):
        topic = ""
    elif reason is Reason.INVALID_REPLACE and "marking" in refusal.detail:
        topic = "marking" if rulebook.marking_short is Verdict.REFUSED else topic
    elif reason is Reason.MARKET_ORDER_CHECK and terms and terms.how.route is Route.ROOC:
        topic = "market-order-check" if terms.stop else "auction-market-order-check"
    elif reason is Reason.UNSUPPORTED and terms and terms.how.bulk and terms.how.capacity != "M":
        topic = "bulk"
    return Cause(words, topic)


def _is_sub_penny(terms: Terms) -> bool:
    """Rule 612 says nothing of a price that is out of range, or off a symbol's own wider tick."""
    prices = (price for price in (terms.price, terms.stop) if 0 < price <= MAX_PRICE)
    return not all(map(TICKS["equity"].allows, prices))
