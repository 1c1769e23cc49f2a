"""The gate's own table of a port's orders."""

from typing import Final

from mypy_extensions import mypyc_attr

from exchange.journal.records import Executed
from exchange.model.commands import Replace
from exchange.model.enums import Kind, Scope, Side, State
from exchange.model.events import OrderEvent, PortSpec
from exchange.model.order_terms import Terms
from risk import replaces, valuation
from risk.accounts import Account
from risk.done_orders import Ending, Spent
from risk.effective_limits import NO_LIMIT, Controls

_LONGEST_CHAIN: Final = 32  # of replaces, through which a finished order's old id is followed


# Out of the garbage collector's sight when compiled, so that a million cause it no pause.
@mypyc_attr(acyclic=True)
class Ticket:
    """An order as of its last recorded outcome, and the exposure that is held for it."""

    def __init__(self, order_id: int, terms: Terms, multiplier: int, bulk: bool) -> None:
        self.id = order_id
        self.terms = terms
        self.multiplier = multiplier
        self.buy = terms.side is Side.BUY
        self.bulk = bulk
        self.answered = False  # until then it is only on its way to the book
        self.counted = False  # among the open orders
        self.state = State.OPEN
        self.leaves = terms.size
        self.filled = 0
        self.notional = 0
        self.price = terms.price
        self.unit_value = valuation.unit_value(terms)  # the price at which each open share counts
        self.may_rise = False  # see `valuation.can_rise`
        self.time = 0
        self.former_stop = 0
        self.exposure = 0
        self.replaces: list[Replace] | None = None  # those that are out

    def worth(self, terms: Terms) -> int:
        """Its open notional if a replace to these terms took effect now."""
        return self._leaves_under(terms) * self._value_under(terms) * self.multiplier

    def worth_at_worst(self, terms: Terms) -> int:
        """As `worth`, but shares may first fill at an earlier and higher price.

        An order for 100 at $100 that is replaced to 1,000 at $10 is worth $10,000 before and
        after. Yet if 99 shares fill while the replace is on its way, it can trade $18,910.
        """
        earlier_leaves, earlier_value = self.leaves, self.unit_value
        for replace in self.replaces or ():
            earlier_leaves = max(earlier_leaves, self._leaves_under(replace.terms))
            earlier_value = max(earlier_value, self._value_under(replace.terms))
        return self._worth_after(terms, earlier_leaves, earlier_value)

    def _worth_after(self, terms: Terms, earlier_leaves: int, earlier_value: int) -> int:
        leaves, value = self._leaves_under(terms), self._value_under(terms)
        extra = min(leaves, earlier_leaves) * max(0, earlier_value - value)
        return (leaves * value + extra) * self.multiplier

    def _leaves_under(self, terms: Terms) -> int:
        return max(0, self.leaves + terms.size - self.terms.size)

    def _value_under(self, terms: Terms) -> int:
        stays = terms.valued_at > 0 and replaces.only_lowers(self.terms, terms)
        return self.unit_value if stays else valuation.unit_value(terms)

    def exposure_due(self) -> int:
        """The most that the order can still trade, whichever of its replaces take effect."""
        if not self.leaves:
            return 0
        due = self.leaves * self.unit_value * self.multiplier
        if self.replaces is None:
            return due
        earlier_leaves, earlier_value = self.leaves, self.unit_value
        for replace in self.replaces:
            terms = replace.terms
            # The book refuses a replace with `overfill` if any more shares fill before it.
            may_fill_first = earlier_leaves if replace.overfill is None else 0
            due = max(due, self._worth_after(terms, may_fill_first, earlier_value))
            earlier_leaves = max(earlier_leaves, self._leaves_under(terms))
            earlier_value = max(earlier_value, self._value_under(terms))
        return due

    def terms_called(self, client_id: str) -> Terms | None:
        """Its terms, or those of a replace that is out, by ClOrdID. None: that id is spent."""
        if self.replaces is not None:
            for replace in reversed(self.replaces):
                if replace.terms.client_id == client_id:
                    return replace.terms
        return self.terms if self.terms.client_id == client_id else None

    def view(self) -> OrderEvent:
        """For a status report. The gate does not know its place in the book."""
        return OrderEvent(
            Kind.PLACED,
            self.id,
            self.terms,
            self.state,
            self.time,
            self.leaves,
            self.price,
            shown=0,
            priority=0,
            nbb=0,
            nbo=0,
            filled=self.filled,
            notional=self.notional,
        )


class Door:
    """A port as the gate sees it."""

    def __init__(self, spec: PortSpec, firm: Account, sponsor: Account | None) -> None:
        self.spec = spec
        self.account = Account(Scope.PORT, spec.name, spec.owner)
        self.firm = firm
        # A sponsor's credit limits on itself cover its participants.
        self.credit = [self.account, firm] if sponsor is None else [self.account, firm, sponsor]
        self.member = spec.owner if sponsor is None else sponsor.name
        self.controls = Controls({})  # the port's and the firm's together
        self.killed_by = ""
        self.reuses_ids = True

        self.open: dict[int, Ticket] = {}
        self.by_client_id: dict[str, Ticket] = {}  # open orders, and replaces that are out
        self.quotes: dict[str, Ticket] = {}
        self.spent = Spent()
        self.executed: dict[str, Executed] = {}

    def limits_value(self) -> bool:
        """Does a notional or credit limit bind this port's orders?"""
        for account in self.credit:
            if account.controls.gross_limit != NO_LIMIT or account.controls.net_limit != NO_LIMIT:
                return True
        return self.controls.max_notional != NO_LIMIT

    def is_taken(self, client_id: str) -> bool:
        if client_id in self.by_client_id:
            return True
        return not self.reuses_ids and self.spent.get(client_id) is not None

    def find(self, client_id: str) -> Ticket | None:
        """The order that has, or lately had, this ClOrdID. A finished one is a copy."""
        ticket = self.by_client_id.get(client_id)
        if ticket is None:
            ticket = self.quotes.get(client_id) or self._recall(client_id)
        return ticket

    def _recall(self, client_id: str) -> Ticket | None:
        ending = self.spent.get(client_id)
        if ending is None:
            return None
        terms = ending.terms(self.spec.name)
        if terms.client_id != client_id:  # a replace superseded the id
            return self.open.get(ending.order_id) or self._later(terms.client_id, ending.order_id)
        ticket = Ticket(ending.order_id, terms, 1, False)
        ticket.state, ticket.time, ticket.price = ending.state, ending.time, ending.price
        ticket.filled, ticket.notional = ending.filled, ending.notional
        ticket.answered, ticket.leaves = True, 0
        return ticket

    def _later(self, client_id: str, order_id: int) -> Ticket | None:
        """Follow a finished order's replaces to its last id."""
        for _ in range(_LONGEST_CHAIN):
            ending = self.spent.get(client_id)
            if ending is None or ending.order_id != order_id:
                break
            if ending.state is State.FILLED or ending.state is State.CANCELLED:
                return self._recall(client_id)
            client_id = ending.terms(self.spec.name).client_id
        return None

    def spend(self, client_id: str, ticket: Ticket) -> None:
        """An id no longer names an open order: that is finished, or has a new id."""
        self.by_client_id.pop(client_id, None)
        time, price, filled, notional = ticket.time, ticket.price, ticket.filled, ticket.notional
        ending = Ending(ticket.id, ticket.terms, ticket.state, time, price, filled, notional)
        self.spent.add(client_id, ending)
