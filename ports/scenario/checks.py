"""Evaluates `expect` lines against the state of the exchange."""

from typing import NamedTuple, Protocol

from exchange.model.enums import OrderStatus
from exchange.model.events import OrderEvent, OrderExtras, Reject, SymbolEvent
from exchange.model.prices import format_price
from ports.scenario.ledger import Ledger
from ports.scenario.steps import Check, Expect


class Exposure(NamedTuple):
    gross: int
    net: int
    orders: int


class ExchangeView(Protocol):
    """What a check reads: the ledger, and the state that only a running exchange knows."""

    ledger: Ledger

    async def queue(self, symbol: str, bids: bool) -> list[int]:
        """Return the ids of one side's resting orders, in the order in which they would trade."""

    async def exposure(self, firm: str) -> Exposure: ...


class Finding(NamedTuple):
    holds: bool
    actual: str  # the actual state, written as an `expect` line that would hold


async def evaluate(expect: Expect, view: ExchangeView) -> Finding:
    found = [[await _run_check(check, view) for check in checks] for checks in expect.alternatives]
    holds = any(all(finding.holds for finding in findings) for findings in found)
    actual = dict.fromkeys(finding.actual for findings in found for finding in findings)
    return Finding(holds, " and ".join(actual))


async def _run_check(check: Check, view: ExchangeView) -> Finding:
    ledger = view.ledger
    match check.topic:
        case "answer":
            return _check_answer(check, ledger)
        case "trades":
            return _check_trades(check, ledger)
        case "order":
            order = ledger.orders.get(check.subject) or ledger.rejected.get(check.subject)
            return _compare(check, *_order_facts(order))
        case "sscb":
            symbol = ledger.symbols.get(check.subject)
            return _compare(check, "on" if symbol and symbol.breaker_days else "off", {})
        case "symbol":
            return _compare(check, *_symbol_facts(ledger.symbols[check.subject]))
        case "exposure":
            gross, net, orders = await view.exposure(check.subject)
            facts = {"gross": format_price(gross), "net": format_price(net), "orders": str(orders)}
            return _compare(check, "", facts)
    queue = await view.queue(check.subject, bids=check.topic == "bids")
    labels = tuple(ledger.labels[order_id] for order_id in queue)
    actual = f"{check.topic} {check.subject} {' '.join(labels) or 'none'}"
    return Finding(labels == check.words, actual)


def _check_answer(check: Check, ledger: Ledger) -> Finding:
    """A bulk message or a `together` block gets several answers.

    `expect ok` holds if none of them is a refusal, and `expect refused` if any one has that reason.
    """
    refusals = [reason.value for reason in ledger.refusals()]
    holds = check.words[0] in refusals if check.words else not refusals
    actual = " and ".join(f"refused {reason}" for reason in dict.fromkeys(refusals))
    return Finding(holds, actual or "ok")


def _check_trades(check: Check, ledger: Ledger) -> Finding:
    """Books run concurrently, so the order of trades is compared only within each symbol."""
    trades = ledger.trades()
    symbol_of = {str(trade): trade.symbol for trade in trades}
    actual = [str(trade) for trade in trades]

    def by_symbol(words: list[str]) -> list[str]:
        return sorted(words, key=lambda word: symbol_of.get(word, ""))

    holds = by_symbol(actual) == by_symbol(list(check.words))
    return Finding(holds, f"trades {' '.join(actual) or 'none'}")


def _compare(check: Check, state: str, facts: dict[str, str]) -> Finding:
    seen = {key: facts.get(key, "none") for key in check.fields}
    holds = seen == check.fields and (state in check.words or not check.words)
    fields = [f"{key}={value}" for key, value in seen.items()]
    return Finding(holds, " ".join(filter(None, (check.topic, check.subject, state, *fields))))


def _price(price: int) -> str:
    return format_price(price) if price > 0 else "none"


def _order_facts(order: OrderEvent | Reject | None) -> tuple[str, dict[str, str]]:
    if order is None:
        return "unanswered", {}
    if isinstance(order, Reject):
        nothing = dict.fromkeys(("leaves", "filled", "shown"), "0")
        return OrderStatus.REJECTED.value, {**nothing, "reason": order.reason.value}
    extras = order.extras or OrderExtras()
    return order.status.value, {
        "leaves": str(order.leaves),
        "filled": str(order.filled),
        "shown": str(order.displayed_size),
        "size": str(order.terms.size),
        "price": _price(order.price),
        "display": _price(extras.display_price or order.price) if order.displayed_size else "none",
        "stop": _price(order.terms.stop),
        "at": extras.venue or "none",
        "side": order.terms.side.value,
        "reason": (order.reason or extras.status_reason).value or "none",
    }


def _symbol_facts(symbol: SymbolEvent) -> tuple[str, dict[str, str]]:
    return "halted" if symbol.halted else "trading", {
        "last": _price(symbol.last),
        "close": _price(symbol.close),
        "lower": _price(symbol.lower_band),
        "upper": _price(symbol.upper_band),
    }
