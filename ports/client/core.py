"""A member's side of a session, with no I/O: requests and bytes in, bytes and reports out.

    core.connect(now)                  # then, for as long as `core.ended` is empty:
    core.send(request, now)            #   once `core.ready`
    reports = core.receive(data, now)
    core.tick(now)                     #   at `core.deadline()`
    stream.send(core.drain())          #   after any of those
    core.disconnect()

A core outlives its connections. `connect` resumes where the last one ended: what was missed
arrives as reports, and requests that the exchange never had are sent again. `now` is wall-clock
nanoseconds. Requests are the gate's own, and their `port` is ignored.
"""

from copy import copy
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.prices import NO_PRICE
from ports.client.ledger import KnownOrder, Ledger
from ports.client.reports import Disconnected, Numbers, Report, ReportKind
from ports.order_entry import cboe_codes
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

Request = NewOrder | ReplaceRequest | CancelOrder | BulkMessage

SECOND: Final = 1_000_000_000
# The reason given for a request whose answer was lost with a connection and cannot be had again.
UNANSWERED: Final = "unanswered"


class PendingRequest:
    """A request that awaits its answer, and the order that it concerns."""

    __slots__ = ("body", "expected", "id", "known", "request", "seq_num", "time")

    def __init__(
        self, request_id: str, request: Request, known: KnownOrder, expected: KnownOrder
    ) -> None:
        self.id = request_id
        self.request = request
        self.known = known
        self.expected = expected
        self.seq_num = self.time = 0
        self.body = b""


class Core:
    def __init__(
        self,
        name: str,
        password: str = "",
        comp_id: str = "EDGX",
        options: bool = False,
        numbers: Numbers | None = None,
    ) -> None:
        self.name = name
        self.password = password
        self.comp_id = comp_id
        self.options = options
        self.next_out, self.next_in = numbers or (1, 1)
        self.resumes = numbers is not None  # if False, the next logon requests no replay
        self.ready = False  # logged on, and caught up
        self.ended = "not connected"  # the reason; empty while the connection is in use
        self.pending: dict[str, PendingRequest] = {}  # by request id, in the order sent
        self.ledger = Ledger()
        self._input = b""
        self._output: list[bytes] = []
        self._reports: list[Report] = []
        self._sent_at = self._received_at = 0
        self._logging_out = False

    # The interval between the client's heartbeats, and how long the exchange may be silent.
    heartbeat_ns = SECOND
    timeout_ns = 30 * SECOND

    def connect(self, now: int, reset: bool = False) -> None:
        """Log on. `reset` skips missed reports, and starts from the exchange's current numbers."""
        self.disconnect()
        self.ended = ""
        self._received_at = now
        self.resumes = self.resumes and not reset
        self._log_on(now)

    def disconnect(self) -> None:
        self.end("the connection closed")
        self._logging_out = False
        self._input = b""
        self._output = []

    def end(self, why: str) -> None:
        self.ready = False
        self.ended = self.ended or why

    def send(self, request: Request, now: int) -> str:
        """Returns the id that its answer will have in `answers`.

        Raises ValueError, having sent nothing, for what the protocol cannot carry.
        """
        if not self.ready:
            raise Disconnected(self.ended or "not logged on")
        if isinstance(request, NewOrder):
            request_id = request.terms.client_id
        else:
            request_id = request.bulk_id if isinstance(request, BulkMessage) else request.client_id
        if not request_id or request_id in self.pending:
            raise ValueError(f"a request needs an id that awaits no answer, not {request_id!r}")
        known, expected = self._order_of(request)
        if (
            isinstance(request, ReplaceRequest)
            and not known.side
            and None in (request.size, request.price)
        ):
            raise ValueError(f"order {known.order} is not known here, so state its size and price")
        sent = PendingRequest(request_id, request, known, expected)
        sent.body = self._encode(request, expected)
        if isinstance(request, NewOrder):
            sent.known = self.ledger.sent(request.terms)
        self.pending[request_id] = sent
        self._transmit(sent, now)
        return request_id

    def receive(self, data: bytes, now: int) -> list[Report]:
        self._received_at = now
        if not self.ended:
            try:
                self._input = self._read(self._input + data, now)
            except (ValueError, KeyError) as error:
                self.end(f"the exchange sent what cannot be read: {error}")
        reports, self._reports = self._reports, []
        return reports

    def deadline(self) -> int:
        return min(self._sent_at + self.heartbeat_ns, self._received_at + self.timeout_ns)

    def tick(self, now: int) -> None:
        if now >= self._received_at + self.timeout_ns:
            self.end("the exchange has gone silent")
        elif now >= self._sent_at + self.heartbeat_ns and not self.ended:
            self._heartbeat(now)

    def log_out(self, now: int) -> None:
        """Request a logout. `ended` is set when the exchange confirms it."""
        if not self.ended and not self._logging_out:
            self._logging_out = True
            self.ready = False
            self._log_out(now)

    def drain(self) -> bytes:
        data = b"".join(self._output)
        self._output = []
        return data

    def _order_of(self, request: Request) -> tuple[KnownOrder, KnownOrder]:
        """Return the request's order as it is now, and as it is expected to be.

        The two differ if the request names the ClOrdID of a replace that is still unanswered.
        """
        original_id = (
            request.original_id if isinstance(request, ReplaceRequest | CancelOrder) else ""
        )
        earlier = self.pending.get(original_id)
        replace_request = earlier.request if earlier is not None else None
        if (
            not isinstance(replace_request, ReplaceRequest)
            or replace_request.original_id == original_id
        ):
            known = self.ledger.find(original_id)
            return known, known
        assert earlier is not None
        expected = copy(earlier.expected)
        expected.size, expected.price, _ = restate(replace_request, expected)
        expected.side = replace_request.side or expected.side
        expected.stop = replace_request.stop or expected.stop
        return earlier.known, expected

    def _write(self, message: bytes, now: int) -> None:
        self._output.append(message)
        self._sent_at = now

    def _emit(self, report: Report, request_id: str = "", previous_id: str = "") -> None:
        """Queue a report, marked as the answer to `request_id` if that request is pending."""
        sent = self.pending.pop(request_id, None)
        if sent is not None:
            report.answers = request_id
            if report.kind == "accepted":
                self.ledger.orders[report.client_id] = sent.known
        self.ledger.update(report, previous_id)
        self._reports.append(report)

    def _refused(self, request_id: str, text: str, sequence: int = 0) -> None:
        """Report that a request was refused. `text` begins with the reason word."""
        sent = self.pending.get(request_id)
        if sent is not None and isinstance(sent.request, BulkMessage):
            entries = sent.request.entries
            self._acknowledged(request_id, [("refused", 0, text)] * len(entries), sequence)
            return
        report = Report("refused", request_id, request_id, sequence=sequence)
        report.reason, report.text = text.partition(" ")[0], text
        if sent is not None:
            del self.pending[request_id]
            report.answers = request_id
            self.ledger.describe(report, sent.known)
            if isinstance(sent.request, NewOrder):
                self.ledger.finish(sent.known)
        self._reports.append(report)

    def _acknowledged(
        self, bulk_id: str, results: list[tuple[ReportKind, int, str]], sequence: int = 0
    ) -> None:
        """One report for each entry of a bulk message, from its kind, order id and text."""
        sent = self.pending.pop(bulk_id, None)
        if sent is None or not isinstance(sent.request, BulkMessage):
            return
        for terms, (kind, order_id, text) in zip(sent.request.entries, results, strict=True):
            quote_id = terms.client_id
            known = KnownOrder(quote_id, terms.symbol, terms.side, terms.size, terms.price)
            if kind != "refused":
                known.filled = 0 if kind == "accepted" else self.ledger.find(quote_id).filled
                known.order_id, known.leaves = order_id, terms.size
                known.size += known.filled
                self.ledger.orders[quote_id] = known
            report = Report(kind, quote_id, answers=bulk_id, sequence=sequence)
            report.reason, report.text = text.partition(" ")[0], text
            self.ledger.describe(report, known)
            self._reports.append(report)

    def _give_up(self, below: int) -> None:
        """Report each pending request with a sequence number under `below` as unanswered."""
        for sent in [sent for sent in self.pending.values() if sent.seq_num < below]:
            self._refused(sent.id, UNANSWERED)

    # Each protocol supplies the rest.

    def _log_on(self, now: int) -> None:
        raise NotImplementedError

    def _log_out(self, now: int) -> None:
        raise NotImplementedError

    def _heartbeat(self, now: int) -> None:
        raise NotImplementedError

    def _encode(self, request: Request, known: KnownOrder) -> bytes:
        raise NotImplementedError

    def _transmit(self, sent: PendingRequest, now: int) -> None:
        raise NotImplementedError

    def _read(self, data: bytes, now: int) -> bytes:
        """Acts on each whole message, and returns what is left."""
        raise NotImplementedError


def restate(replace_request: ReplaceRequest, known: KnownOrder) -> tuple[int, int, str]:
    """Return a replace's size, price and OrdType, which both protocols need even if unchanged."""
    size = known.size if replace_request.size is None else replace_request.size
    price = known.price if replace_request.price is None else replace_request.price
    if known.pegged and replace_request.price != NO_PRICE:
        return size, price, cboe_codes.PEGGED
    if replace_request.stop or known.stop:
        return size, price, cboe_codes.STOP if price == NO_PRICE else cboe_codes.STOP_LIMIT
    return size, price, cboe_codes.MARKET if price == NO_PRICE else cboe_codes.LIMIT
