"""Chooses the explanation and the rule to cite for one event.

`exchange.rules.reason_codes` has one entry for each reason, but some reasons cover several rules.
Members receive the reason on the wire, so it cannot be split. This module picks the exact rule from
the order's terms and prices instead.
"""

from typing import Final, NamedTuple

from exchange.model.enums import OrderStatus, RoutingStrategy, Side, TimeInForce
from exchange.model.events import OrderEvent, Reject
from exchange.model.order_terms import OrderTerms
from exchange.model.prices import MAX_PRICE, TICK_TABLES, format_price
from exchange.model.reasons import Reason
from exchange.rules.order_flags import OrderFlags
from exchange.rules.reason_codes import REASON_CODES
from exchange.rules.rulebooks import PriorityEffect, Rulebook
from ports.story.away_prices import Obstacle


class Cause(NamedTuple):
    words: str
    topic: str = ""  # the topic for `exchange.rules.reason_codes.citation`


# Reasons that need different wording when they cause a cancel.
_CANCELS: Final = {
    Reason.HOURS: "it cannot wait, and its trading hours have not begun",
    Reason.HALTED: "it cannot wait, and the symbol is halted",
    Reason.NO_NBBO: "it cannot wait, and there is no NBBO to peg to",
    Reason.PRICE_BAND: "it is priced through the price band",
    Reason.RATE: "past the rate limit a replace acts as a cancel",
}
_PRICE_TEST: Final = "under the breaker a short sale may not trade at or below the bid"


def usual(reason: Reason) -> Cause:
    return Cause(REASON_CODES[reason].description, REASON_CODES[reason].topic)


def of_cancel(event: OrderEvent, was_resting: bool = False) -> Cause:
    """Explain a cancel. `was_resting` affects only the rule cited, and not the words."""
    reason, terms = event.reason, event.terms
    words, topic = usual(reason)
    if reason is Reason.SHORT_SALE_PRICE:
        return _of_cancelled_short(terms, was_resting)
    if reason is Reason.NO_LIQUIDITY and terms.tif is TimeInForce.FOK:
        return Cause("it cannot be filled whole")
    if reason is Reason.NO_LIQUIDITY and terms.tif is TimeInForce.IOC:
        return Cause(words, "ioc" if terms.price else "market-ioc")
    if reason is Reason.EXPIRED and terms.tif is TimeInForce.DAY:
        return Cause(words, "day" if terms.price else "market-day")
    if reason is Reason.RESERVED_PRICE:
        most = f"it may pay no more than {format_price(terms.reserved_price())}"
        return Cause(f"{most}, the price reserved for it under a notional or credit limit", topic)
    rate = None if event.extras is None else event.extras.cancelled_by
    if rate is not None:
        setting = f"the setting is {rate.setting}={rate.limit} on {rate.on}, set by {rate.set_by}"
        return Cause(f"{_CANCELS[reason]}; {setting}", topic)
    if reason is Reason.MATCH_PREVENTED:
        return of_prevented_match(terms)
    return Cause(_CANCELS.get(reason, words), topic)


def _of_cancelled_short(terms: OrderTerms, was_resting: bool) -> Cause:
    """Cite the rule on routing short sales for an order that would otherwise have been routed.

    Any other order has only failed the price test.
    """
    flags = OrderFlags(terms.instructions)
    if flags.directed_iso:
        words = "under the breaker a short sale is routed only to post away, and this one cannot"
        return Cause(words, "short-routing")
    routable = flags.routable and terms.tif is not TimeInForce.FOK
    if terms.tif is TimeInForce.IOC and routable:
        return Cause(f"{_PRICE_TEST}, and an IOC short sale is not routed", "short-routing")
    if terms.tif is TimeInForce.IOC or terms.tif is TimeInForce.FOK or not flags.cancel_back:
        return Cause(_PRICE_TEST, "price-test")
    words = f"{_PRICE_TEST}, and Cancel Back forbids re-pricing it"
    kept_from_routing = (
        routable and flags.route in (RoutingStrategy.ROUT, RoutingStrategy.ROOC) and not was_resting
    )
    return Cause(words, "short-routing-cancel-back" if kept_from_routing else "short-cancel-back")


def of_prevented_match(terms: OrderTerms) -> Cause:
    if terms.instructions.prevent_level == "X":
        return Cause("it would trade with an order under the same sponsoring member")
    return usual(Reason.MATCH_PREVENTED)


def of_stop(terms: OrderTerms) -> Cause:
    return Cause(REASON_CODES[Reason.STOP].description, "stop-limit" if terms.price else "stop")


def of_status_reason(event: OrderEvent, obstacle: Obstacle = Obstacle.UNKNOWN) -> Cause:
    """Explain why an order waits, or works at a price other than its limit."""
    why = event.extras.status_reason if event.extras else Reason.NONE
    instructions = event.terms.instructions
    if why is Reason.STOP:
        return of_stop(event.terms)
    if why is Reason.LOCKING_PRICE and event.displayed_size:
        return Cause(REASON_CODES[why].description, "sliding")  # Rule 610 covers displayed orders
    # Only these two kinds of order can be held back by an order on this book.
    post_only = why is Reason.PRICE_ADJUSTED and instructions.post_only
    has_minimum = why is Reason.LOCKING_PRICE and instructions.min_size > 0
    if obstacle is Obstacle.AWAY_QUOTE or not (post_only or has_minimum):
        return usual(why)
    if obstacle is Obstacle.UNKNOWN:
        return Cause(REASON_CODES[why].description)
    best = f"this book's best {'offer' if event.terms.side is Side.BUY else 'bid'}"
    if post_only:
        return Cause(f"Post Only, so ranked and shown a tick behind {best}")
    return Cause(f"ranked at {best}, since too little is there to meet its minimum")


def of_refusal(reject: Reject, rulebook: Rulebook) -> Cause:
    reason, terms = reject.reason, reject.terms
    words, topic = usual(reason)
    if reason is Reason.MARKET_ORDER_CHECK and reject.limit == "auctions-only":
        words += " outside auctions"
    if reason is Reason.TOO_LATE and reject.status is OrderStatus.CANCELLED:
        topic = "cancel-replace"  # the narrower rule is about filled, IOC and FOK orders
    elif reason is Reason.INVALID_PRICE and not (terms and _is_sub_penny(terms)):
        topic = ""
    elif reason is Reason.INVALID_REPLACE and "marking" in reject.detail:
        topic = "marking" if rulebook.marking_short is PriorityEffect.REFUSED else topic
    elif (
        reason is Reason.MARKET_ORDER_CHECK
        and terms
        and terms.instructions.route is RoutingStrategy.ROOC
    ):
        topic = "market-order-check" if terms.stop else "auction-market-order-check"
    elif (
        reason is Reason.UNSUPPORTED
        and terms
        and terms.instructions.bulk
        and terms.instructions.capacity != "M"
    ):
        topic = "bulk"
    return Cause(words, topic)


def _is_sub_penny(terms: OrderTerms) -> bool:
    """Rule 612 says nothing of a price that is out of range, or off a symbol's own wider tick."""
    prices = (price for price in (terms.price, terms.stop) if 0 < price <= MAX_PRICE)
    return not all(map(TICK_TABLES["equity"].allows, prices))
