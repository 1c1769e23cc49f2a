"""Exposure: reserved as an order passes the gate, and adjusted by each recorded outcome."""

from exchange.model.day_totals import ExecutedTotals
from exchange.model.enums import OrderEventType, OrderStatus, RequestType
from exchange.model.events import ExposureAlert, OrderEvent, Reject
from exchange.model.fill_totals import add_fill
from risk import valuation
from risk.accounts import Account, AlertThreshold
from risk.effective_limits import NO_LIMIT
from risk.recorded_counts import RecordedCounts
from risk.tracked_orders import PortRiskState, TrackedOrder


class Ledger:
    def __init__(self) -> None:
        self.alerts: list[ExposureAlert] = []  # the next commit gives them a time and takes them
        self.counts = RecordedCounts()

    def open(self, port_risk: PortRiskState, order: TrackedOrder, counts_as_open: bool) -> None:
        """Start to track an order that has passed the gate, and reserve its credit."""
        port_risk.open[order.id] = order
        if not order.bulk:
            port_risk.by_client_id[order.terms.client_id] = order
        self._count(port_risk, order, counts_as_open)
        self.update_exposure(port_risk, order)

    def update_exposure(self, port_risk: PortRiskState, order: TrackedOrder) -> None:
        """Reserve exactly what the order can still trade. A second call changes nothing."""
        change = order.required_exposure() - order.exposure
        if not change:
            return
        order.exposure += change
        for account in port_risk.credit_accounts:
            if order.buy:
                account.open_buys += change
            else:
                account.open_sells += change
        # Alerts come after all the totals, so that a failure cannot leave totals that disagree.
        for account in port_risk.credit_accounts:
            self.check_alerts(account)

    def check_alerts(self, account: Account) -> None:
        while 0 < account.gross_alert.next_at <= account.gross():
            self._raise_alert(account, account.gross_alert, account.gross())
        while 0 < account.net_alert.next_at <= abs(account.net()):
            self._raise_alert(account, account.net_alert, abs(account.net()))

    def _raise_alert(self, account: Account, threshold: AlertThreshold, exposure: int) -> None:
        percent, limit = threshold.next_percent(), threshold.limit
        threshold.arm(limit, percent)
        exposure = min(exposure, NO_LIMIT)  # so that the journal can hold it
        firm, scope, name = account.firm, account.scope, account.name
        self.alerts.append(
            ExposureAlert(0, firm, scope, name, threshold.setting, percent, exposure, limit)
        )

    def _count(self, port_risk: PortRiskState, order: TrackedOrder, counts: bool) -> None:
        if counts != order.counted:
            order.counted = counts
            port_risk.account.open_orders += 1 if counts else -1
            port_risk.firm.open_orders += 1 if counts else -1

    def _close(self, port_risk: PortRiskState, order: TrackedOrder) -> None:
        order.leaves = 0
        del port_risk.open[order.id]
        self._count(port_risk, order, False)
        self.update_exposure(port_risk, order)

    def apply(self, port_risk: PortRiskState, event: OrderEvent) -> None:
        """Apply an outcome that the book has recorded: an acceptance, fill, replace or cancel."""
        order = port_risk.open[event.order_id]
        event_type = event.event_type
        update_from_event(order, event, event_type)
        if self.counts.unanswered:
            self.counts.answered(event.gate_seq)
        if order.bulk:
            self._apply_bulk_quote(port_risk, order, event)
        elif (
            order.pending_replaces is not None
            and event.gate_seq
            and event_type is not OrderEventType.HELD
        ):
            self._end_replace(
                port_risk, order, event.gate_seq, event_type is OrderEventType.REPLACED
            )
        if event_type is OrderEventType.FILL:
            self._apply_fill(port_risk, order, event)
        if order.leaves:
            self.update_exposure(port_risk, order)
            return
        self._close(port_risk, order)
        if not order.bulk:
            port_risk.mark_done(order.terms.client_id, order)
        elif port_risk.quotes.get(order.terms.client_id) is order:
            del port_risk.quotes[order.terms.client_id]

    def _apply_fill(self, port_risk: PortRiskState, order: TrackedOrder, event: OrderEvent) -> None:
        """Add a fill to the totals. The caller then releases the credit that was reserved."""
        fill, symbol = event.fill, order.terms.symbol
        assert fill is not None
        executed = port_risk.executed.get(symbol)
        if executed is None:
            executed = port_risk.executed[symbol] = ExecutedTotals(port_risk.spec.name, symbol)
        size, price = fill.size, fill.price
        add_fill(executed, order.buy, size, price)
        for account in port_risk.credit_accounts:
            if order.buy:
                account.bought += size * price * order.multiplier
            else:
                account.sold += size * price * order.multiplier

    def _apply_bulk_quote(
        self, port_risk: PortRiskState, order: TrackedOrder, event: OrderEvent
    ) -> None:
        """Each entry is tracked as a new order, which is dropped if it updated an older quote."""
        if event.event_type is OrderEventType.ACCEPTED:
            port_risk.quotes[order.terms.client_id] = order
            self._count(port_risk, order, True)
        elif event.gate_seq in port_risk.open:
            self._close(port_risk, port_risk.open[event.gate_seq])

    def _end_replace(
        self, port_risk: PortRiskState, order: TrackedOrder, gate_seq: int, accepted: bool
    ) -> None:
        pending = order.pending_replaces or []
        for replace in pending:
            if replace.gate_seq == gate_seq:
                order.pending_replaces = [
                    other for other in pending if other is not replace
                ] or None
                old_id, new_id = replace.original_id, replace.terms.client_id
                if accepted and new_id != old_id:
                    port_risk.mark_done(old_id, order)
                elif new_id != old_id and port_risk.by_client_id.get(new_id) is order:
                    del port_risk.by_client_id[new_id]

    def apply_reject(self, port_risk: PortRiskState, reject: Reject) -> Reject:
        """Release a refused request's credit, and return the reject with its order's state."""
        self.counts.answered(reject.gate_seq)
        if reject.action is RequestType.NEW or reject.action is RequestType.QUOTE:
            order = port_risk.open.get(reject.gate_seq)
            if order is not None:
                order.status = OrderStatus.REJECTED
                self._close(port_risk, order)
                if not order.bulk:
                    port_risk.by_client_id.pop(reject.client_id, None)
            return reject
        status, filled = reject.status, reject.filled
        for order in (
            port_risk.open.get(reject.order_id),
            port_risk.by_client_id.get(reject.client_id),
            port_risk.find(reject.original_id),
        ):
            if order is not None and order.id == reject.order_id:
                status, filled = order.status, order.filled
                self._end_replace(port_risk, order, reject.gate_seq, False)
                self.update_exposure(port_risk, order)
        return reject.with_order_state(status, filled)


def update_from_event(order: TrackedOrder, event: OrderEvent, event_type: OrderEventType) -> None:
    order.acknowledged = True
    order.terms, order.status, order.leaves = event.terms, event.status, event.leaves
    order.price, order.time = event.price, event.time
    order.unit_value = valuation.open_value(event, order.may_rise)
    if event_type is not OrderEventType.ACCEPTED:
        order.filled, order.notional = event.filled, event.notional
        extras = event.extras
        if extras is not None:
            order.elected_stop = extras.elected_stop
