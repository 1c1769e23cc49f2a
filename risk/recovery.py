"""Putting back in the gate what the journal adds up to."""

from exchange.journal.state import JournalState
from exchange.model.commands import New, Quote, Replace
from exchange.model.enums import Scope
from exchange.model.events import OrderEvent, SettingValue
from exchange.model.order_terms import Terms
from risk import valuation
from risk.gate import Gate
from risk.ledger import take_up
from risk.tracked_orders import Door, Ticket


def restore(gate: Gate, state: JournalState) -> None:
    """Its firms, ports and symbols are there already."""
    gate.next_number = state.next_number
    for symbol in state.delisted.intersection(gate.marks):
        gate.marks[symbol].delisted = True
    for port, spent in state.spent.items():
        door = gate.doors[port]
        for client_id, event in spent.items():
            door.spend(client_id, _ticket(gate, event))
    for order_id in sorted(state.orders):  # a door's open orders are in the order of their ids
        event = state.orders[order_id]
        _reopen(gate, gate.doors[event.terms.port], event)
    for command in state.reserved.values():
        _reserve_again(gate, gate.doors[command.terms.port], command)

    for executed in state.executed.values():
        door = gate.doors[executed.port]
        multiplier = gate.marks[executed.symbol].instrument.multiplier
        door.executed[executed.symbol] = executed
        for account in door.credit:
            account.bought += executed.bought_notional * multiplier
            account.sold += executed.sold_notional * multiplier

    layers: dict[tuple[str, Scope, str], dict[str, SettingValue]] = {}
    for change in state.settings.values():
        layer = layers.setdefault((change.author, change.scope, change.name), {})
        layer[change.setting] = change.new
    for (author, scope, name), values in layers.items():
        gate.set(author, scope, name, values)
    for switch in state.switches.values():
        gate.switch(switch.author, switch.firm, switch.killed)
    for counts in state.counts.values():
        account = gate.account(counts.scope, counts.name)
        if account.limits_counts():
            account.restore_counts(counts)
    gate.ledger.counts.changed.clear()
    _silence_old_alerts(gate, state)


def _ticket(gate: Gate, event: OrderEvent) -> Ticket:
    ticket = _unanswered_ticket(gate, event.order_id, event.terms)
    take_up(ticket, event, event.kind)
    return ticket


def _unanswered_ticket(gate: Gate, order_id: int, terms: Terms) -> Ticket:
    instrument = gate.marks[terms.symbol].instrument
    ticket = Ticket(order_id, terms, instrument.multiplier, terms.how.bulk)
    ticket.may_rise = valuation.can_rise(terms.how.route, instrument)
    return ticket


def _reopen(gate: Gate, door: Door, event: OrderEvent) -> None:
    ticket = _ticket(gate, event)
    if event.standing is not None:
        ticket.replaces = [
            held for held in event.standing.held if isinstance(held, Replace)
        ] or None
        for replace in ticket.replaces or []:
            door.by_client_id[replace.terms.client_id] = ticket
    if ticket.bulk:
        door.quotes[ticket.terms.client_id] = ticket
    gate.ledger.open(door, ticket, True)


def _reserve_again(gate: Gate, door: Door, command: New | Replace | Quote) -> None:
    """In a cluster, what is in a unit's stream will be answered whatever became of its gateway."""
    terms = command.terms
    if not isinstance(command, Replace):
        if terms.size:
            ticket = _unanswered_ticket(gate, command.number, terms)
            gate.ledger.open(door, ticket, not (ticket.bulk and terms.client_id in door.quotes))
    elif command.order_id in door.open:
        ticket = door.by_client_id[terms.client_id] = door.open[command.order_id]
        ticket.replaces = [*(ticket.replaces or []), command]
        gate.ledger.hold(door, ticket)


def _silence_old_alerts(gate: Gate, state: JournalState) -> None:
    gate.ledger.alerts.clear()
    for alert in state.alerts:
        account = gate.account(alert.scope, alert.name)
        for alarm in (account.gross_alarm, account.net_alarm):
            if (alarm.setting, alarm.limit) == (alert.setting, alert.limit):
                alarm.arm(alarm.limit, max(alarm.sounded, alert.percent))
