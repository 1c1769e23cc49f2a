"""The gate: each request is checked, and what it needs is reserved, in one synchronous step."""

from typing import Final

from msgspec.structs import replace

from exchange.model.commands import AnyMessage, Cancel, Day, New, Quote, Replace
from exchange.model.enums import Action, Side
from exchange.model.events import Refusal
from exchange.model.order_terms import Terms
from exchange.model.reasons import Reason
from exchange.rules.instrument import Marks
from exchange.rules.order_flags import Style, Styles
from exchange.rules.validation import Fault, order_fault
from risk import checks, replaces, valuation
from risk.accounts import Account
from risk.effective_limits import NO_LIMIT, Breach
from risk.registry import Registry
from risk.requests import Amend, OrderRequest
from risk.tracked_orders import Door, Ticket

LONGEST_ID: Final = 64


class Gate(Registry):
    def __init__(self, day: Day, second: int, most_open: int) -> None:
        """`second` is how much of the market's time passes in a real one."""
        super().__init__(day)
        self._second = second
        self._most_open = most_open
        self._styles = Styles()

    def symbol_of(self, door: Door, request: OrderRequest) -> str:
        """Whose channel the request, or its refusal, will go through."""
        if type(request) is New:
            return request.terms.symbol
        ticket = door.find(request.original_id)
        return (request.symbol or "") if ticket is None else ticket.terms.symbol

    def admit(self, door: Door, request: OrderRequest, number: int, now: int) -> AnyMessage:
        """The command for the book, or a `Refusal`."""
        if type(request) is New:
            return self._new(door, request, number, now)
        if type(request) is Cancel:
            return self._cancel(door, request, number)
        if isinstance(request, Amend):
            return self._amend(door, request, number, now)
        ticket = door.find(request.original_id)
        request.request, request.order_id = number, 0 if ticket is None else ticket.id
        request.cancels = request.cancels and _past_changing(ticket, request.original_id) is None
        return request

    def trial(self, door: Door, terms: Terms, now: int) -> Fault | None:
        """Would a new order pass? Nothing changes but the valuation in `terms`."""
        style, marks = self._styles.of(terms.how), self.marks.get(terms.symbol)
        return _id_fault(door, terms.client_id) or self._try(door, terms, style, marks, now)

    def _try(
        self, door: Door, terms: Terms, style: Style, marks: Marks | None, now: int
    ) -> Fault | None:
        if marks is None:
            return Fault(Reason.UNKNOWN_SYMBOL)
        if not marks.available:
            return Fault(Reason.UNIT_UNAVAILABLE)
        return (
            order_fault(terms, style, marks.instrument)
            or self._stopped(door, now)
            or self._judge(door, terms, style, marks, now, None)
        )

    def auction_only(self, door: Door, terms: Terms) -> Breach | None:
        """If an order that passed is let in for an auction alone: its refusal if there is none."""
        style, marks = self._styles.of(terms.how), self.marks[terms.symbol]
        return checks.auction_only(door.controls, terms, style, marks)

    def _stopped(self, door: Door, now: int) -> Fault | None:
        if not door.killed_by:
            return checks.rate(door, now)
        breach = Breach(Reason.KILLED)
        breach.set_by = door.killed_by
        return breach

    def _judge(
        self, door: Door, terms: Terms, style: Style, marks: Marks, now: int, old: Ticket | None
    ) -> Fault | None:
        """Check a new order, or the order that `old` would become, at its total size."""
        if marks.delisted:
            return Fault(Reason.UNKNOWN_SYMBOL, "it is no longer listed")
        terms.valued_at = valuation.entry_value(terms, style, marks, now < self.day_opens)
        terms.reserved = terms.valued_at > 0 and door.limits_value()
        if old is None and door.account.open_orders >= self._most_open:
            return Fault(Reason.OPEN_ORDERS, f"a port may have {self._most_open}")
        notional = change = terms.size * valuation.unit_value(terms) * marks.instrument.multiplier
        valued = notional > 0
        if old is not None:
            if not old.bulk:
                change = old.worth(terms)
                # Its fills may have been at a higher price than the new one.
                notional = max(notional, old.notional * old.multiplier + change) if valued else 0
            change -= old.exposure
        return (
            checks.order_type(door.controls, terms, style, marks, self.day, now)
            or checks.single_order(door.controls, terms, style, marks, notional)
            or checks.counts(door.account, terms, old is None)
            or checks.counts(door.firm, terms, old is None)
            or checks.credit(door, terms.side is Side.BUY, change, valued)
            or checks.exchange_bounds(door, notional, change)
        )

    def count_attempt(self, door: Door, now: int) -> None:
        self._count_attempt(door.account, now)
        self._count_attempt(door.firm, now)

    def _count_attempt(self, account: Account, now: int) -> None:
        account.count_order(now, self._second)
        if account.controls.max_rate != NO_LIMIT:
            self.ledger.counts.note(account)

    def _passed(self, door: Door, terms: Terms, number: int) -> None:
        self._extend_run(door.account, terms, number)
        self._extend_run(door.firm, terms, number)

    def _extend_run(self, account: Account, terms: Terms, number: int) -> None:
        account.extend_run(terms)
        if account.controls.max_duplicates != NO_LIMIT:
            self.ledger.counts.passed(account, number)

    def _open(
        self, door: Door, terms: Terms, style: Style, marks: Marks, number: int, counts: bool
    ) -> None:
        if style.prevents:
            oneself = door.member if terms.how.prevent_level == "X" else door.spec.owner
            terms.how = replace(terms.how, prevent_key=oneself)
        self._passed(door, terms, number)
        ticket = Ticket(number, terms, marks.instrument.multiplier, style.bulk)
        ticket.may_rise = valuation.can_rise(style.route, marks.instrument)
        self.ledger.open(door, ticket, counts)

    def _new(self, door: Door, request: New, number: int, now: int) -> AnyMessage:
        terms = request.terms
        style, marks = self._styles.of(terms.how), self.marks.get(terms.symbol)
        fault = _id_fault(door, terms.client_id) or self._try(door, terms, style, marks, now)
        if fault is None and style.bulk:
            fault = Fault(Reason.UNSUPPORTED, "a bid or offer outside a bulk message")
        self.count_attempt(door, now)
        if fault is not None:
            return _refusal(Action.NEW, terms, fault, number, request.inbound)
        assert marks is not None
        self._open(door, terms, style, marks, number, True)
        request.number = number
        if door.controls.checks_market_orders and not terms.price:
            self._mark_auction_only(door, request)
        return request

    def _mark_auction_only(self, door: Door, command: New | Replace) -> None:
        check = self.auction_only(door, command.terms)
        if check is not None:
            command.auction_only, command.check = check.set_by, check.objection()

    def _cancel(self, door: Door, request: Cancel, number: int) -> AnyMessage:
        """A cancel passes every check."""
        ticket = door.find(request.original_id)
        fault = _past_changing(ticket, request.original_id)
        if ticket is not None and fault is None:
            request.number, request.order_id = number, ticket.id
            return request
        assert fault is not None
        return _change_refusal(Action.CANCEL, request, ticket, fault, number)

    def _amend(self, door: Door, request: Amend, number: int, now: int) -> AnyMessage:
        ticket = door.find(request.original_id)
        # A replace that is sent twice must be told so, whatever has become of its order since.
        new_id = request.client_id != request.original_id
        fault = _id_fault(door, request.client_id) if new_id else None
        fault = fault or _past_changing(ticket, request.original_id)
        if fault is None and ticket is not None and ticket.bulk:
            fault = Fault(Reason.INVALID_REPLACE, "a bid or offer changes by a bulk message")
        too_fast = checks.rate(door, now)
        self.count_attempt(door, now)
        if fault is not None:
            return _change_refusal(Action.REPLACE, request, ticket, fault, number)
        assert ticket is not None
        old = ticket.terms_called(request.original_id) or ticket.terms
        new = replaces.amended(old, request, ticket.former_stop)
        cancel = Cancel(request.port, request.client_id, request.original_id, old.symbol)
        if too_fast is not None:
            # As at Cboe: past the rate limit a replace acts as a cancel.
            cancel.inbound, cancel.reason = request.inbound, Reason.RATE
            cancel.breach = too_fast.objection()
            return self._cancel(door, cancel, number)

        style, marks = self._styles.of(old.how), self.marks[old.symbol]
        reduces = replaces.only_lowers(old, new)
        id_will_do = new_id or (reduces and door.reuses_ids)
        fault = (
            (None if id_will_do else Fault(Reason.DUPLICATE_ID))
            or replaces.fault(
                old, new, request, ticket.former_stop, style, marks.instrument.options
            )
            or order_fault(new, style, marks.instrument)
        )
        if fault is None and not reduces:
            # Our choice: a member can always reduce its risk, whatever has been set since.
            killed = self._stopped(door, now) if door.killed_by else None
            fault = killed or self._judge(door, new, style, marks, now, ticket)
        if fault is not None:
            refusal = _change_refusal(Action.REPLACE, request, ticket, fault, number)
            refusal.terms = new
            refusal.cancels = request.or_cancel and fault.reason is not Reason.DUPLICATE_ID
            return refusal

        command = Replace(new, old.client_id, request.inbound, number, ticket.id)
        command.or_cancel = request.or_cancel
        if not reduces:
            self._mark_auction_only(door, command)
            self._passed(door, new, number)
            overfill = checks.fills_before_replace(door, ticket, new)
            if overfill is not None:
                command.filled_at_most, command.overfill = ticket.filled, overfill.objection()
        ticket.replaces = [command] if ticket.replaces is None else [*ticket.replaces, command]
        door.by_client_id[new.client_id] = ticket
        self.ledger.hold(door, ticket)
        return command

    def quote(self, door: Door, terms: Terms, inbound: int, number: int, now: int) -> AnyMessage:
        """One entry of a bulk message.

        Its size is the size to leave open, so the quote that it replaces may yet fill on top of
        it. Both are held meanwhile; if credit covers only one, the book is told to refuse it
        should that happen.
        """
        marks, old = self.marks.get(terms.symbol), door.quotes.get(terms.client_id)
        command = Quote(terms, inbound, number)
        if marks is None:
            return _refusal(Action.QUOTE, terms, Fault(Reason.UNKNOWN_SYMBOL), number, inbound)
        if not terms.size:
            return command
        if not marks.available:
            return _refusal(Action.QUOTE, terms, Fault(Reason.UNIT_UNAVAILABLE), number, inbound)
        style = self._styles.of(terms.how)
        if old is not None and (
            old.terms.symbol != terms.symbol or old.terms.side is not terms.side
        ):
            fault: Fault | None = Fault(Reason.INVALID_REPLACE, "symbol or side")
        elif not style.bulk or style.routable:
            fault = Fault(Reason.UNSUPPORTED, "a bulk entry that is not Book Only")
        else:
            fault = order_fault(terms, style, marks.instrument) or self._stopped(door, now)
        reduces = old is not None and terms.price == old.terms.price and terms.size < old.leaves
        if fault is None:
            fault = self._judge(door, terms, style, marks, now, old)
            if fault is not None and reduces:  # only the book knows whether it still does
                command.objection, command.set_by = fault.reason, fault.set_by
                command.breach = fault.objection() if isinstance(fault, Breach) else None
                fault = None
        self.count_attempt(door, now)
        if fault is not None:
            return _refusal(Action.QUOTE, terms, fault, number, inbound)
        if old is not None:
            worth = terms.size * valuation.unit_value(terms) * old.multiplier
            overfill = checks.credit(door, old.buy, worth, True)
            if overfill is not None:
                command.filled_at_most, command.overfill = old.filled, overfill.objection()
                command.replaced_id = old.id
        self._open(door, terms, style, marks, number, old is None)
        return command


def _id_fault(door: Door, client_id: str) -> Fault | None:
    if not 0 < len(client_id) <= LONGEST_ID:
        return Fault(Reason.INVALID_ID, f"1 to {LONGEST_ID} characters")
    return Fault(Reason.DUPLICATE_ID) if door.is_taken(client_id) else None


def _past_changing(ticket: Ticket | None, client_id: str) -> Fault | None:
    if ticket is None:
        return Fault(Reason.UNKNOWN_ORDER)
    if not ticket.leaves:
        return Fault(Reason.TOO_LATE)
    if ticket.terms_called(client_id) is None:
        return Fault(Reason.UNKNOWN_ORDER, f"the order's id is {ticket.terms.client_id}")
    return None


def _refusal(action: Action, terms: Terms, fault: Fault, number: int, inbound: int) -> Refusal:
    refusal = Refusal(action, terms.port, terms.client_id, terms.symbol, fault.reason, fault.detail)
    refusal.set_by, refusal.terms = fault.set_by, terms
    refusal.request, refusal.inbound = number, inbound
    _name_setting(refusal, fault)
    return refusal


def _change_refusal(
    action: Action, request: Cancel | Amend, ticket: Ticket | None, fault: Fault, number: int
) -> Refusal:
    symbol = (request.symbol or "") if ticket is None else ticket.terms.symbol
    refusal = Refusal(action, request.port, request.client_id, symbol, fault.reason, fault.detail)
    refusal.set_by, refusal.original_id = fault.set_by, request.original_id
    refusal.request, refusal.inbound = number, request.inbound
    refusal.order_id = 0 if ticket is None else ticket.id
    _name_setting(refusal, fault)
    return refusal


def _name_setting(refusal: Refusal, fault: Fault) -> None:
    if isinstance(fault, Breach):
        refusal.name_setting(fault.objection())
