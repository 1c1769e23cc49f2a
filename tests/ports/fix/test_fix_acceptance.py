"""QuickFIX's acceptance scripts against the session layer, on a virtual clock."""

from exchange.model.events import PortSpec
from ports.config.model import ResourceLimits
from ports.fix import protocol
from ports.fix.application import Application
from ports.fix.dictionary import HEADER, TRAILER
from ports.fix.session import FixSession
from ports.order_entry.session import ProtocolError
from ports.order_entry.session_requests import LogonRejectReason
from support.fix_harness import SECOND, FixHarness
from support.fix_scripts import play


class Echo(Application):
    def __init__(self, outbox):
        super().__init__(outbox)
        self.seen = set()

    def receive(self, message, now):
        if message.msg_type not in "Dd":
            return super().receive(message, now)
        if not (message.flag(97) and message.get(11) in self.seen):
            self.seen.add(message.get(11))
            envelope = (HEADER.allowed | TRAILER) - {97}
            self.outbox.send(
                message.msg_type, [f for f in message.pairs if f[0] not in envelope], now
            )
        return []


class Connection:
    """Does for one connection what the port task does."""

    def __init__(self, harness):
        self.harness = harness
        self.state = "greeting"
        self.inbox = []

    def time(self):
        return self.harness.time

    def write(self, data):
        if self.state == "greeting":
            self.state = "open" if self._admits(data) else "closed"
        if self.state == "open":
            self.harness.write(data)
            self._collect()

    def _admits(self, data):
        logon_reader, session = (
            protocol.logon_reader("ISLD", ResourceLimits()),
            self.harness.session,
        )
        try:
            logon = logon_reader.read_logon(data, self.time())
        except ProtocolError as error:
            assert not error.reply
            return False
        if logon.port != "TW42" or session.logged_on:
            why = LogonRejectReason.IN_USE if session.logged_on else LogonRejectReason.UNKNOWN_PORT
            assert not logon_reader.reject_logon(data, why, self.time())
            return False
        session.connect(self.time())
        return True

    def _collect(self):
        self.inbox += self.harness.replies()
        if self.harness.session.closing:
            self.close()

    def receive(self):
        started = self.time()
        while self.state == "open" and not self.inbox:
            assert self.time() - started < 10 * SECOND, "nothing came"
            self.harness.wait(0.1)
            self._collect()
        return self.inbox.pop(0) if self.inbox else None

    def close(self):
        if self.state == "open":
            self.harness.session.disconnect()
        self.state = "closed"


def test_every_script_passes(shared, subtests):
    scripts = sorted((shared / "data/fix42-acceptance").glob("*.def"))
    assert len(scripts) == 46
    for script in scripts:
        with subtests.test(script.name):
            spec = PortSpec("TW42", "ALPHA", reset_on_logon=True)
            harness = FixHarness(FixSession(spec, "ISLD", ResourceLimits().message_bytes, Echo))
            play(script, lambda harness=harness: Connection(harness))
