"""Describes one order event. `before` is the order's previous event, if that is known."""

from typing import Final, NamedTuple

from exchange.model.enums import Liquidity, OrderEventType, OrderStatus, RequestType, Side
from exchange.model.events import Fill, OrderEvent, OrderExtras, Reject
from exchange.model.reasons import Reason
from exchange.rules.reason_codes import REASON_CODES, citation, reason_text
from exchange.rules.rulebooks import Rulebook
from ports.story import causes, wording
from ports.story.causes import Cause
from ports.story.refusals import setting_clause
from ports.story.wording import Line, price

_NO_EXTRAS: Final = OrderExtras()
_REQUESTS: Final = {RequestType.REPLACE: "replace of ", RequestType.CANCEL: "cancel of "}


class HeldBack(NamedTuple):
    """Why an order waits or works at a price other than its limit, after an event and before it."""

    now: Cause
    before: Cause


class OrderDescriber:
    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self._just_marked_short = 0  # the order that the latest event re-marked to short

    def describe(
        self, name: str, event: OrderEvent, before: OrderEvent | None, held: HeldBack
    ) -> Line:
        line = self._describe(name, event, before or event, held)
        marked_short = (
            event.event_type is OrderEventType.REPLACED
            and event.terms.side is Side.SHORT
            and (before or event).terms.side is not Side.SHORT
        )
        self._just_marked_short = event.order_id if marked_short else 0
        return line

    def _describe(self, name: str, event: OrderEvent, before: OrderEvent, held: HeldBack) -> Line:
        match event.event_type:
            case OrderEventType.ACCEPTED:
                return self._placed(f"{name} accepted", "; it ", event, held.now)
            case OrderEventType.PLACED:
                return self._placed(name, " ", event, held.now)
            case OrderEventType.REPLACED:
                return self._replaced(name, event, before, held.now)
            case OrderEventType.FILL if event.fill:
                return self.fill(name, event, event.fill)
            case OrderEventType.CANCELLED:
                return self._cancelled(name, event, before)
            case OrderEventType.REPRICED:
                return self._repriced(name, event, before, held)
            case OrderEventType.REFILLED:
                words = (
                    f"{name} refilled to show {event.displayed_size} of {event.leaves}, at the back"
                )
                return Line(words, self._cite("reserve"))
            case OrderEventType.ELECTED:
                stop = price((event.extras or _NO_EXTRAS).elected_stop)
                rule = self._cite(causes.of_stop(event.terms).topic)
                return Line(f"{name} elected: its stop price {stop} was reached", rule)
            case OrderEventType.DECREMENTED:
                why = causes.of_prevented_match(event.terms).words
                return Line(f"{name} reduced {before.leaves} -> {event.leaves}: {why}")
        return self._away(name, event)

    def refusal(self, name: str, reject: Reject) -> Line:
        request = _REQUESTS.get(reject.action, "")
        reason_words = reason_text(reject.reason, reject.detail, reject.set_by)
        cause = causes.of_refusal(reject, self.rulebook)
        words = f"{request}{name} refused as {reason_words}: {cause.words}"
        setting = setting_clause(reject)
        return Line(f"{words}; {setting}" if setting else words, self._cite(cause.topic))

    def fill(self, name: str, event: OrderEvent, fill: Fill) -> Line:
        verb = "bought" if event.terms.side is Side.BUY else "sold"
        words = f"{name} {verb} {fill.size} at {price(fill.price)}{where_filled(fill)}"
        return Line(f"{words}; {left(name, event)}", self.fill_rule(fill))

    def fill_rule(self, fill: Fill) -> str:
        if fill.liquidity is Liquidity.AUCTION:
            return ""
        return self._cite("routing" if fill.venue else "priority")

    def _cite(self, topic: str) -> str:
        return citation(self.rulebook, topic)

    def _rule(self, reason: Reason) -> str:
        return self._cite(REASON_CODES[reason].topic)

    def _marking_rule(self, old: Side, new: Side) -> str:
        """Cite the venue's rule on re-marking, if it has one and this change re-marks a sale."""
        return self._cite("marking") if old != new and Side.BUY not in (old, new) else ""

    def _placed(self, subject: str, connective: str, event: OrderEvent, cause: Cause) -> Line:
        why, rule = (event.extras or _NO_EXTRAS).status_reason, self._cite(cause.topic)
        if event.status is OrderStatus.WAITING:
            waits = "waits: the symbol is halted" if why is Reason.HALTED else cause.words
            return Line(f"{subject}{connective}{waits or 'waits'}", rule)
        if not event.priority:
            return Line(subject)
        words = f"{subject}{connective}rests at {price(event.price)}{_showing(event)}"
        return Line(f"{words}: {cause.words}", rule) if why else Line(words)

    def _replaced(self, name: str, event: OrderEvent, before: OrderEvent, held: Cause) -> Line:
        old, new = before.terms, event.terms
        rule = self._rule(event.reason)
        if event.reason in (Reason.KEPT_PRIORITY, Reason.REMARKED):
            rule = self._marking_rule(old.side, new.side) or rule
        changed = wording.changes(old, new)
        if event.reason is Reason.KEPT_PRIORITY:
            return Line(f"{name} replaced and kept priority: {changed}", rule)
        if event.reason is Reason.REMARKED:
            marked = "short exempt" if new.side is Side.EXEMPT else wording.MARKINGS[new.side]
            why = f"marked {marked} under the breaker"
        else:
            why = ", ".join(filter(None, (REASON_CODES[event.reason].description, changed)))
        if not (
            event.priority and event.price != before.price and event.status is OrderStatus.OPEN
        ):
            return Line(f"{name} replaced and lost priority: {why}", rule)
        moved = f"re-priced {price(before.price)} -> {price(event.price)}"
        if event.reason is not Reason.REMARKED and held.words:
            why += f"; {held.words}"
        return Line(f"{name} {moved} and lost priority: {why}", rule)

    def _cancelled(self, name: str, event: OrderEvent, before: OrderEvent) -> Line:
        why, topic = causes.of_cancel(
            event, before.status is OrderStatus.OPEN and before.priority > 0
        )
        if (
            event.reason is Reason.SHORT_SALE_PRICE
            and event.order_id == self._just_marked_short
            and self.rulebook.cancels_short_below_permitted
        ):
            why, topic = "re-marked short below the Permitted Price", "marking"
        filled = f" with {event.filled} filled" if event.filled else ""
        return Line(f"{name} cancelled{filled}: {why}", self._cite(topic))

    def _repriced(self, name: str, event: OrderEvent, before: OrderEvent, held: HeldBack) -> Line:
        if before.status is not OrderStatus.OPEN:
            return self._placed(name, " ", event, held.now)
        was = before.extras or _NO_EXTRAS
        if event.price == before.price and was.display_price:
            words = (
                f"{name} is now shown at {price(event.price)}, at the back: the lock has cleared"
            )
            return Line(words, self._cite(held.before.topic))
        why, topic = held.now
        if not why:
            why, topic = "nothing holds it back from its limit", held.before.topic
        elif was.status_reason is Reason.PRICE_ADJUSTED and _is_at_locking_price(event):
            why, topic = "it goes no further than the price that it first locked", held.before.topic
        showing = _showing(event)
        moved = f"{name} re-priced {price(before.price)} -> {price(event.price)}"
        words = f"{moved}{showing and showing + ','} and lost priority: {why}"
        return Line(words, self._cite(topic))

    def _away(self, name: str, event: OrderEvent) -> Line:
        extras = event.extras or _NO_EXTRAS
        rule = self._cite(event.terms.instructions.route.value) or self._cite("routing")
        if event.event_type is OrderEventType.HELD:
            return Line(f"{name} is routed, so the change waits for it", self._cite("pending"))
        if event.event_type is OrderEventType.RETURNED:
            why = f": {REASON_CODES[event.reason].description}" if event.reason else ""
            return Line(f"{name} returned with {event.leaves} left{why}")
        if event.event_type is OrderEventType.ROUTED:
            why = REASON_CODES[extras.status_reason].description
            return Line(f"{name} routed to {extras.venue} and pending: {why}", rule)
        if extras.status_reason is Reason.AWAY_AUCTION:
            return Line(f"{name} waits at {extras.venue} for its auction", rule)
        posted = f"{name} posted at {extras.venue} at {price(event.price)}"
        terms = event.terms
        if (
            terms.side is Side.SHORT
            and not terms.instructions.peg
            and terms.price <= event.nbb < event.price
        ):
            return Line(f"{posted}: that venue applies the price test", self._cite("short-routing"))
        return Line(posted, rule)


def left(name: str, event: OrderEvent) -> str:
    return f"{name} has {event.leaves} left" if event.leaves else f"{name} is filled"


def where_filled(fill: Fill) -> str:
    if fill.venue:
        return f" on {fill.venue}"
    return " in the auction" if fill.liquidity is Liquidity.AUCTION else ""


def _is_at_locking_price(event: OrderEvent) -> bool:
    return (event.extras or _NO_EXTRAS).status_reason is Reason.LOCKING_PRICE


def _showing(event: OrderEvent) -> str:
    display = (event.extras or _NO_EXTRAS).display_price
    if display:
        return f", shown at {price(display)}"
    if event.displayed_size == event.leaves:
        return ""
    return (
        f", showing {event.displayed_size} of {event.leaves}"
        if event.displayed_size
        else ", hidden"
    )
