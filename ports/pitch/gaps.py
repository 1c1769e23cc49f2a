"""The Gap Request Proxy, which takes requests over TCP and retransmits over UDP. No I/O."""

from typing import Final

from ports.pitch import codec, layouts
from ports.pitch.publisher import Publisher
from ports.pitch.recovery_session import Admit, Identity, RecoverySession

MAX_MESSAGES: Final = 100  # in one request
MERGE_SECONDS: Final = 0.002  # how long requests are collected before `retransmit`
# Requests that a session may make in a day, a clock minute and a clock second, by Status.
_ALLOWED: Final = {"D": 100_000, "M": 1_500, "S": 320}
_REMEMBERED_SESSIONS: Final = 10_000


class Allowance:
    def __init__(self) -> None:
        self._used = dict.fromkeys(_ALLOWED, (0, 0))  # the period, and the count in it

    def take(self, day: int, now: float) -> str:
        """Count one request. Return Status "A", or the Status for the allowance that is used up."""
        used = {}
        for status, period in (("D", day), ("M", int(now // 60)), ("S", int(now))):
            last, count = self._used[status]
            used[status] = period, count + 1 if last == period else 1
            if used[status][1] > _ALLOWED[status]:
                return status
        self._used = used
        return "A"


class GapProxy:
    def __init__(self, publisher: Publisher) -> None:
        self.logged_in: set[Identity] = set()
        self.wanted: list[tuple[int, int, int]] = []  # the day, the first number, and the end
        self._publisher = publisher
        self._allowances: dict[Identity, Allowance] = {}  # they outlive a connection

    def open_session(self, admit: Admit, now: float) -> RecoverySession:
        return GapSession(self, admit, now)

    def request(self, identity: Identity, unit: int, sequence: int, count: int, now: float) -> str:
        """Queue a Gap Request if it is allowed, and return the Status for the Gap Response."""
        sequencer, day = self._publisher.sequencer, self._publisher.day
        first = codec.from_wire(sequence, sequencer.next)
        if unit != codec.UNIT:
            return "I"
        if count > MAX_MESSAGES:
            return "C"
        if not sequence or first < sequencer.oldest() or first + max(count, 1) > sequencer.next:
            return "O"
        allowance = self._allowances[identity] = self._allowances.pop(identity, Allowance())
        if len(self._allowances) > _REMEMBERED_SESSIONS:
            del self._allowances[next(iter(self._allowances))]
        status = allowance.take(day, now)
        if status == "A":
            self.wanted.append((day, first, first + count))
        return status

    def retransmit(self) -> list[bytes]:
        """The datagrams that have been asked for; overlapping requests are served once."""
        wanted, self.wanted = sorted(self.wanted), []
        datagrams, done = [], 0
        for day, first, end in wanted:
            if day == self._publisher.day:
                datagrams += self._publisher.sequencer.retransmit(max(first, done), end)
                done = max(done, end)
        return datagrams


class GapSession(RecoverySession):
    def __init__(self, proxy: GapProxy, admit: Admit, now: float) -> None:
        super().__init__(proxy.logged_in, admit, now)
        self._proxy = proxy

    def handle(self, request: codec.Fields, now: float) -> None:
        if request["type"] == layouts.GAP_REQUEST.name and self.identity is not None:
            unit, sequence, count = (int(request[key]) for key in ("Unit", "Sequence", "Count"))
            status = self._proxy.request(self.identity, unit, sequence, count, now)
            self.send_message(layouts.GAP_RESPONSE, unit, sequence, count, status)
            self.due = now + 1

    def each_second(self) -> None:
        self.send(codec.packet(0, 0, []))
