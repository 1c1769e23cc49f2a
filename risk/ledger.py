"""Exposure: reserved as an order passes the gate, and adjusted by each recorded outcome."""

from exchange.journal.records import Executed
from exchange.journal.state import add_fill
from exchange.model.enums import Action, Kind, State
from exchange.model.events import Alert, OrderEvent, Refusal
from risk import valuation
from risk.accounts import Account, Alarm
from risk.effective_limits import NO_LIMIT
from risk.recorded_counts import RecordedCounts
from risk.tracked_orders import Door, Ticket


class Ledger:
    def __init__(self) -> None:
        self.alerts: list[Alert] = []  # for the next commit to stamp and take away
        self.counts = RecordedCounts()

    def open(self, door: Door, ticket: Ticket, counts: bool) -> None:
        door.open[ticket.id] = ticket
        if not ticket.bulk:
            door.by_client_id[ticket.terms.client_id] = ticket
        self._count(door, ticket, counts)
        self.hold(door, ticket)

    def hold(self, door: Door, ticket: Ticket) -> None:
        """Bring what is held for a ticket to what is due. Doing so twice does nothing more."""
        change = ticket.exposure_due() - ticket.exposure
        if not change:
            return
        ticket.exposure += change
        for account in door.credit:
            if ticket.buy:
                account.open_buys += change
            else:
                account.open_sells += change
        for account in door.credit:  # only now, so that no failure here leaves totals that disagree
            self.watch(account)

    def watch(self, account: Account) -> None:
        while 0 < account.gross_alarm.next_at <= account.gross():
            self._sound(account, account.gross_alarm, account.gross())
        while 0 < account.net_alarm.next_at <= abs(account.net()):
            self._sound(account, account.net_alarm, abs(account.net()))

    def _sound(self, account: Account, alarm: Alarm, exposure: int) -> None:
        percent, limit = alarm.next_percent(), alarm.limit
        alarm.arm(limit, percent)
        exposure = min(exposure, NO_LIMIT)  # so that the journal can hold it
        firm, scope, name = account.firm, account.scope, account.name
        self.alerts.append(Alert(0, firm, scope, name, alarm.setting, percent, exposure, limit))

    def _count(self, door: Door, ticket: Ticket, counts: bool) -> None:
        if counts != ticket.counted:
            ticket.counted = counts
            door.account.open_orders += 1 if counts else -1
            door.firm.open_orders += 1 if counts else -1

    def _close(self, door: Door, ticket: Ticket) -> None:
        ticket.leaves = 0
        del door.open[ticket.id]
        self._count(door, ticket, False)
        self.hold(door, ticket)

    def apply(self, door: Door, event: OrderEvent) -> None:
        ticket = door.open[event.order_id]
        kind = event.kind
        take_up(ticket, event, kind)
        if self.counts.unanswered:
            self.counts.answered(event.request)
        if ticket.bulk:
            self._quote(door, ticket, event)
        elif ticket.replaces is not None and event.request and kind is not Kind.HELD:
            self._end_replace(door, ticket, event.request, kind is Kind.REPLACED)
        if kind is Kind.FILL:
            self._execute(door, ticket, event)
        if ticket.leaves:
            self.hold(door, ticket)
            return
        self._close(door, ticket)
        if not ticket.bulk:
            door.spend(ticket.terms.client_id, ticket)
        elif door.quotes.get(ticket.terms.client_id) is ticket:
            del door.quotes[ticket.terms.client_id]

    def _execute(self, door: Door, ticket: Ticket, event: OrderEvent) -> None:
        """Add a fill. `hold` follows, and only then are the totals looked at."""
        fill, symbol = event.fill, ticket.terms.symbol
        assert fill is not None
        executed = door.executed.get(symbol)
        if executed is None:
            executed = door.executed[symbol] = Executed(door.spec.name, symbol)
        size, price = fill.size, fill.price
        add_fill(executed, ticket.buy, size, price)
        for account in door.credit:
            if ticket.buy:
                account.bought += size * price * ticket.multiplier
            else:
                account.sold += size * price * ticket.multiplier

    def _quote(self, door: Door, ticket: Ticket, event: OrderEvent) -> None:
        """Each bulk entry has a ticket, which goes once it turns out to have changed an old one."""
        if event.kind is Kind.ACCEPTED:
            door.quotes[ticket.terms.client_id] = ticket
            self._count(door, ticket, True)
        elif event.request in door.open:
            self._close(door, door.open[event.request])

    def _end_replace(self, door: Door, ticket: Ticket, number: int, won: bool) -> None:
        out = ticket.replaces or []
        for replace in out:
            if replace.number == number:
                ticket.replaces = [other for other in out if other is not replace] or None
                old_id, new_id = replace.original_id, replace.terms.client_id
                if won and new_id != old_id:
                    door.spend(old_id, ticket)
                elif new_id != old_id and door.by_client_id.get(new_id) is ticket:
                    del door.by_client_id[new_id]

    def refused(self, door: Door, refusal: Refusal) -> None:
        """Undo what was reserved, if the book refused it, and say where the order stands."""
        self.counts.answered(refusal.request)
        if refusal.action is Action.NEW or refusal.action is Action.QUOTE:
            ticket = door.open.get(refusal.request)
            if ticket is not None:
                ticket.state = State.REJECTED
                self._close(door, ticket)
                if not ticket.bulk:
                    door.by_client_id.pop(refusal.client_id, None)
            return
        for ticket in (
            door.open.get(refusal.order_id),
            door.by_client_id.get(refusal.client_id),
            door.find(refusal.original_id),
        ):
            if ticket is not None and ticket.id == refusal.order_id:
                refusal.state = ticket.state
                self._end_replace(door, ticket, refusal.request, False)
                self.hold(door, ticket)


def take_up(ticket: Ticket, event: OrderEvent, kind: Kind) -> None:
    ticket.answered = True
    ticket.terms, ticket.state, ticket.leaves = event.terms, event.state, event.leaves
    ticket.price, ticket.time = event.price, event.time
    ticket.unit_value = valuation.open_value(event, ticket.may_rise)
    if kind is not Kind.ACCEPTED:
        ticket.filled, ticket.notional = event.filled, event.notional
        standing = event.standing
        if standing is not None:
            ticket.former_stop = standing.former_stop
