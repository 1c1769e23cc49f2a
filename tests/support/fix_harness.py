"""A FIX session with no socket and no engine: the test plays the port, on a virtual clock."""

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import RULEBOOKS
from ports.config.model import ResourceLimits
from ports.fix import protocol
from ports.order_entry.session_requests import ResendRequest
from support.fix_client import FixMember, stamp, take_messages

SECOND = 10**9
START = 1_798_038_000 * SECOND  # 2026-12-23 15:00:00 UTC


class FixHarness(FixMember):
    """`write` and the methods built on it return the requests that the session made."""

    def __init__(self, session=None, venue="edgx", sender="F1", target="EDGX", **spec):
        super().__init__(sender, target)
        self.spec = PortSpec(sender, "ALPHA", **spec)
        self.session = session or protocol.session(
            self.spec, target, ResourceLimits(), RULEBOOKS[venue]
        )
        self.time = START
        self.journal = []  # what each commit kept
        self._wire = b""

    def now(self):
        return stamp(self.time)

    def log_on(self, more="", heartbeat=30):
        self.session.connect(self.time)
        self.send("A", f"98=0|108={heartbeat}|{more}")
        return self.replies()

    def write(self, data):
        self.session.feed(data, self.time)
        requests = []
        while True:
            for request in self.session.read(self.time, True):
                if isinstance(request, ResendRequest):
                    self._resend(request)
                else:
                    requests.append(request)
            if not self.session.stalled:
                return requests

    def replies(self):
        """What has been sent since the last call."""
        self._commit()
        (messages, rest), self._wire = take_messages(self._wire), b""
        assert not rest
        return messages

    def wait(self, seconds, listening=True):
        until = self.time + int(seconds * SECOND)
        while self.session.deadline() <= until:
            self.time = max(self.time, self.session.deadline())
            self.session.tick(self.time, listening)
        self.time = until

    def _commit(self):
        _, kept, wire = self.session.drain()
        if self.session.was_reset:
            self.session.was_reset, self.journal = False, []
        self.journal.append(kept)
        self._wire += wire

    def _resend(self, request):
        self._commit()
        for kept in self.journal:
            self._wire += self.session.resend(request, kept, self.time)
        self._wire += self.session.end_resend(request, self.time)


def logged_on(**settings):
    harness = FixHarness(**settings)
    assert [reply[35] for reply in harness.log_on()] == ["A"]
    return harness
