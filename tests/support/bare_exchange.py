"""The real gate, ledger and books, with no tasks and no journal, so that a test steps each one.

A command waits in its book's queue until `run_books`, and an outcome reaches the ledger only at
`record`. Between those calls the gate works from old prices and old totals, as it does in a server.
"""

from exchange.book.book import Book
from exchange.book.state import Unit
from exchange.model.commands import Arrive, Tick
from exchange.model.events import OrderEvent, Refusal
from exchange.rules.instrument import Instrument, Marks
from exchange.rules.rulebooks import RULEBOOKS
from exchange.rules.trading_hours import SECOND
from risk.gate import Gate
from risk.requests import Bulk

MOST_OPEN_ORDERS = 1000


class BareExchange:
    def __init__(self, venue, listings, firms, ports, day, now):
        self.now = now
        self.gate = Gate(day, SECOND, MOST_OPEN_ORDERS)
        for firm in firms:
            self.gate.add_firm(firm)
        for port in ports:
            self.gate.add_port(port)
        self.books, self._queues, self._unrecorded, unit = {}, {}, [], Unit()
        for listing in listings:
            instrument = Instrument(listing, RULEBOOKS[venue])
            self.gate.marks[listing.symbol] = Marks(instrument)
            self.books[listing.symbol] = Book(instrument, unit, day, now)
            self.books[listing.symbol].begin()
            self._queues[listing.symbol] = [Tick()]
        self.run_books()

    def request(self, port, request):
        """Pass a request through the gate. Returns the number and symbol of each of its parts."""
        gate, door, numbered = self.gate, self.gate.doors[port], []
        for part in request.entries if isinstance(request, Bulk) else [request]:
            number = gate.number()
            if isinstance(request, Bulk):
                symbol, command = part.symbol, gate.quote(door, part, 0, number, self.now)
            else:
                symbol = gate.symbol_of(door, part)
                command = gate.admit(door, part, number, self.now)
            if symbol:  # a request that names an unknown order has no book to go to
                self.send(symbol, command)
                numbered.append((number, symbol))
        return numbered

    def send(self, symbol, command):
        self._queues[symbol].append(command)

    def advance_to(self, time):
        self.now = max(self.now, time)
        for symbol in self.books:
            self.send(symbol, Tick())

    def run_books(self):
        for symbol, book in self.books.items():
            if self._queues[symbol]:
                self._unrecorded += book.handle(self._queues[symbol], self.now)
                self._queues[symbol] = []
                book.publish(self.gate.marks[symbol])

    def answer_routed_orders(self, refused=False):
        """The away venues take their turn. Returns whether any order was waiting for one."""
        waiting = False
        for symbol, book in self.books.items():
            while book.state.trips:
                self.send(symbol, Arrive(book.state.trips.pop(0)[1], refused))
                waiting = True
        return waiting

    def record(self):
        """Hand the books' outcomes to the ledger, and return them."""
        events, self._unrecorded = self._unrecorded, []
        ledger, doors = self.gate.ledger, self.gate.doors
        for event in events:
            if isinstance(event, OrderEvent):
                ledger.apply(doors[event.terms.port], event)
            elif isinstance(event, Refusal):
                ledger.refused(doors[event.port], event)
        return events
