"""Restores the gate's orders, exposure, settings, kill switches and users from the journal."""

from exchange.journal.state import JournalState
from exchange.model.commands import BulkQuote, NewOrder, ReplaceOrder
from exchange.model.events import OrderEvent, SettingChanged
from exchange.model.order_terms import OrderTerms
from risk import valuation
from risk.gate import Gate
from risk.ledger import update_from_event
from risk.settings_change import Edit, apply_now
from risk.tracked_orders import PortRiskState, TrackedOrder


def restore(gate: Gate, state: JournalState) -> None:
    """The gate must already have its firms, ports and symbols."""
    gate.next_gate_seq = state.next_gate_seq
    for user in state.staff.values():
        gate.directory.set_user(user)
    for symbol in state.delisted.intersection(gate.reference_prices):
        gate.reference_prices[symbol].delisted = True
    for port, done_orders in state.done_orders.items():
        port_risk = gate.port_risks[port]
        for client_id, event in done_orders.items():
            port_risk.mark_done(client_id, _tracked_order(gate, event))
    for order_id in sorted(state.orders):  # a port's open orders are in the order of their ids
        event = state.orders[order_id]
        reopen(gate, gate.port_risks[event.terms.port], event)
    for command in state.unanswered.values():
        reserve_again(gate, gate.port_risks[command.terms.port], command)

    for executed in state.executed.values():
        port_risk = gate.port_risks[executed.port]
        multiplier = gate.reference_prices[executed.symbol].instrument.multiplier
        port_risk.executed[executed.symbol] = executed
        for account in port_risk.credit_accounts:
            account.bought += executed.bought_notional * multiplier
            account.sold += executed.sold_notional * multiplier

    _restore_settings(gate, list(state.settings.values()), False)
    _restore_settings(gate, list(state.values_for_today.values()), True)
    for switch in state.kill_switches.values():
        gate.set_kill_switch(switch.author, switch.firm, switch.killed)
    for lockout in state.lockouts.values():
        gate.set_lockout(lockout)
    unlimited = []
    for counts in state.counts.values():
        account = gate.account(counts.scope, counts.name)
        if account.has_count_limit():
            account.restore_counts(counts)
        else:
            unlimited.append(account)
    gate.ledger.counts.changed.clear()
    for account in unlimited:  # its recorded counts are stale, so the next commit replaces them
        gate.ledger.counts.note(account)
    _silence_old_alerts(gate, state)


def _restore_settings(gate: Gate, changes: list[SettingChanged], today: bool) -> None:
    by_author: dict[str, list[Edit]] = {}
    for change in changes:
        edit = Edit((change.scope, change.name), {change.setting: change.new})
        by_author.setdefault(change.author, []).append(edit)
    for author, edits in by_author.items():
        apply_now(gate, author, edits, today)


def _tracked_order(gate: Gate, event: OrderEvent) -> TrackedOrder:
    order = _unanswered_order(gate, event.order_id, event.terms)
    update_from_event(order, event, event.event_type)
    return order


def _unanswered_order(gate: Gate, order_id: int, terms: OrderTerms) -> TrackedOrder:
    instrument = gate.reference_prices[terms.symbol].instrument
    order = TrackedOrder(order_id, terms, instrument.multiplier, terms.instructions.bulk)
    order.may_rise = valuation.can_rise(terms.instructions.route, instrument)
    return order


def reopen(gate: Gate, port_risk: PortRiskState, event: OrderEvent) -> None:
    order = _tracked_order(gate, event)
    if event.extras is not None:
        order.pending_replaces = [
            held for held in event.extras.held_requests if isinstance(held, ReplaceOrder)
        ] or None
        for replace in order.pending_replaces or []:
            port_risk.by_client_id[replace.terms.client_id] = order
    if order.bulk:
        port_risk.quotes[order.terms.client_id] = order
    gate.ledger.open(port_risk, order, True)


def reserve_again(
    gate: Gate, port_risk: PortRiskState, command: NewOrder | ReplaceOrder | BulkQuote
) -> None:
    """In a cluster, a request in a unit's stream is answered even if its gateway crashed."""
    terms = command.terms
    if not isinstance(command, ReplaceOrder):
        if terms.size:
            order = _unanswered_order(gate, command.gate_seq, terms)
            gate.ledger.open(
                port_risk, order, not (order.bulk and terms.client_id in port_risk.quotes)
            )
    elif command.order_id in port_risk.open:
        order = port_risk.by_client_id[terms.client_id] = port_risk.open[command.order_id]
        order.pending_replaces = [*(order.pending_replaces or []), command]
        gate.ledger.update_exposure(port_risk, order)


def _silence_old_alerts(gate: Gate, state: JournalState) -> None:
    gate.ledger.alerts.clear()
    for alert in state.alerts:
        account = gate.account(alert.scope, alert.name)
        for threshold in (account.gross_alert, account.net_alert):
            if (threshold.setting, threshold.limit) == (alert.setting, alert.limit):
                threshold.arm(threshold.limit, max(threshold.alerted_percent, alert.percent))
