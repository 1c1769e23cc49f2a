"""The real gate, ledger and books, with no tasks and no journal, so that a test steps each one.

A command waits in its book's queue until `run_books`, and an outcome reaches the ledger only at
`record`. Between those calls the gate works from old prices and old totals, as it does in a server.
"""

from exchange.book.book import Book
from exchange.book.state import IdSequencer
from exchange.model.commands import AwayVenueResponse, Timer
from exchange.model.events import OrderEvent, Reject
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from risk.gate import Gate
from risk.requests import BulkMessage

MAX_OPEN_ORDERS = 1000


class BareExchange:
    def __init__(self, venue, listings, firms, ports, day, now):
        self.now = now
        self.gate = Gate(day, SECOND, MAX_OPEN_ORDERS)
        for firm in firms:
            self.gate.add_firm(firm)
        for port in ports:
            self.gate.add_port(port)
        self.books, self._queues, self._unrecorded, sequencer = {}, {}, [], IdSequencer()
        for listing in listings:
            instrument = Instrument(listing, RULEBOOKS[venue])
            self.gate.reference_prices[listing.symbol] = ReferencePrices(instrument)
            self.books[listing.symbol] = Book(instrument, sequencer, day, now)
            self.books[listing.symbol].begin()
            self._queues[listing.symbol] = [Timer()]
        self.run_books()

    def request(self, port, request):
        """Pass a request through the gate. Returns the number and symbol of each of its parts."""
        gate, port_risk, numbered = self.gate, self.gate.port_risks[port], []
        for part in request.entries if isinstance(request, BulkMessage) else [request]:
            number = gate.take_gate_seq()
            if isinstance(request, BulkMessage):
                symbol = part.symbol
                command = gate.admit_bulk_quote(port_risk, part, 0, number, self.now)
            else:
                symbol = gate.symbol_of(port_risk, part)
                command = gate.admit(port_risk, part, number, self.now)
            if symbol:  # a request that names an unknown order has no book to go to
                self.send(symbol, command)
                numbered.append((number, symbol))
        return numbered

    def send(self, symbol, command):
        self._queues[symbol].append(command)

    def advance_to(self, time):
        self.now = max(self.now, time)
        for symbol in self.books:
            self.send(symbol, Timer())

    def run_books(self):
        for symbol, book in self.books.items():
            if self._queues[symbol]:
                self._unrecorded += book.handle(self._queues[symbol], self.now)
                self._queues[symbol] = []
                book.publish_prices(self.gate.reference_prices[symbol])

    def answer_routed_orders(self, refused=False):
        """Queue the away venues' responses. Return whether any order was waiting for one."""
        waiting = False
        for symbol, book in self.books.items():
            while book.state.pending_routes:
                self.send(symbol, AwayVenueResponse(book.state.pending_routes.pop(0)[1], refused))
                waiting = True
        return waiting

    def record(self):
        """Hand the books' outcomes to the ledger, and return them."""
        events, self._unrecorded = self._unrecorded, []
        ledger, port_risks = self.gate.ledger, self.gate.port_risks
        for event in events:
            if isinstance(event, OrderEvent):
                ledger.apply(port_risks[event.terms.port], event)
            elif isinstance(event, Reject):
                ledger.apply_reject(port_risks[event.port], event)
        return events
