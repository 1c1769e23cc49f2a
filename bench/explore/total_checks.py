"""Compares an idle exchange's gate and books with the totals derived from the journal."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from bench.audit.values import counted_price
from bench.explore.failures import Check, Failure
from bench.explore.history import History
from exchange.book.order import Order
from exchange.book.state import BookState
from exchange.model.enums import OrderStatus, Scope, Side, TimeInForce
from exchange.model.events import OrderEvent
from exchange.model.order_ids import order_id_text
from ports.engine.engine import Engine

Target = tuple[Scope, str]


def check_exposure(engine: Engine, history: History) -> None:
    due: dict[Target, Counter[str]] = defaultdict(Counter)
    for event in history.open.values():
        terms, targets = event.terms, list(_targets(engine, event))
        total = "open_buys" if terms.side is Side.BUY else "open_sells"
        instrument = engine.gate.reference_prices[terms.symbol].instrument
        price = counted_price(event, instrument.has_auctions or instrument.has_bands)
        for target in targets:
            due[target][total] += event.leaves * price
        for target in targets[:2]:  # a sponsor's count leaves out its participants' orders
            due[target]["open_orders"] += 1
    for event in history.fills:
        assert event.fill is not None
        total = "bought" if event.terms.side is Side.BUY else "sold"
        for target in _targets(engine, event):
            due[target][total] += event.fill.size * event.fill.price

    gate = engine.gate
    for account in (
        *gate.accounts.values(),
        *(port_risk.account for port_risk in gate.port_risks.values()),
    ):
        for total in ("open_buys", "open_sells", "bought", "sold", "open_orders"):
            scale = 1 if total == "open_orders" else engine.rules.multiplier
            held, owed = getattr(account, total), due[account.scope, account.name][total] * scale
            if held != owed:
                text = f"{account.scope} {account.name} has {total} {held:,} at the gate"
                raise Failure(Check.EXPOSURE, f"{text}, and {owed:,} by the journal")


def _targets(engine: Engine, event: OrderEvent) -> Iterator[Target]:
    directory, port = engine.gate.directory, event.terms.port
    firm = directory.firms[directory.ports[port].owner]
    yield Scope.PORT, port
    yield Scope.FIRM, firm.name
    if firm.sponsor:
        yield Scope.FIRM, firm.sponsor


def check_disconnects(engine: Engine, history: History, connected_at: dict[str, int]) -> None:
    """Check cancel on disconnect. Auction orders are left out: none is cancelled after the
    cut-off.
    """
    for order_id, event in history.open.items():
        port = engine.ports[event.terms.port].spec
        is_old = port.cancel_on_disconnect and order_id < connected_at[port.name]
        if is_old and event.terms.tif not in (TimeInForce.OPEN, TimeInForce.CLOSE):
            text = f"order {order_id_text(order_id)} outlived {port.name}'s disconnect"
            raise Failure(Check.BOOKS, text)


def check_kills(engine: Engine) -> None:
    """Once every cancel has been through its channel, a killed firm may have only routed orders."""
    if engine.background_tasks.count or not engine.is_idle():
        return
    for port_risk in engine.gate.port_risks.values():
        for order in port_risk.open.values() if port_risk.killed_by else ():
            if order.status in (OrderStatus.OPEN, OrderStatus.WAITING):
                text = (
                    f"order {order_id_text(order.id)} outlived the kill of {port_risk.spec.owner}"
                )
                raise Failure(Check.BOOKS, text)


def check_book(book: BookState, history: History) -> None:
    """The book must equal the one that a restart would rebuild from the journal."""
    recorded = {
        order_id: (_facts(event), event.extras)
        for order_id, event in history.open.items()
        if event.terms.symbol == book.symbol
    }
    held = {order.id: (_facts(order), order.extras()) for order in book.orders.values()}
    for order_id in sorted(recorded.keys() | held.keys()):
        if held.get(order_id) != recorded.get(order_id):
            text = f"order {order_id_text(order_id)} is {held.get(order_id)} in the book"
            raise Failure(Check.BOOKS, f"{text}, and {recorded.get(order_id)} in the journal")


def _facts(order: Order | OrderEvent) -> dict[str, object]:
    names = ("terms", "status", "leaves", "filled", "price", "displayed_size", "priority")
    return {name: getattr(order, name) for name in names}
