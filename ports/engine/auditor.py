"""Writes the audit trail: every change of control, and every attempt that was refused."""

from typing import Final, NamedTuple, NoReturn

from exchange.journal.audit_trail import AuditTrail
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import AuditEvent, AuditNote
from exchange.model.reasons import Reason
from ports.engine.group_commit import GroupCommitter
from ports.engine.port import PortContext
from risk.directory import NotPermittedError

MAX_NOTE_LENGTH: Final = 500  # characters

_MAX_TEXT_LENGTH: Final = 300


class Attribution(NamedTuple):
    """Who at a firm did something, and why."""

    user: str = ""  # a named user; "" for the firm's own token
    note: str = ""


NOBODY: Final = Attribution()


def checked_note(note: str) -> str:
    """Return the note, or raise InputError if it is too long to keep in the audit trail."""
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(
            f"the note has {len(note):,} characters, and the limit is {MAX_NOTE_LENGTH}", "note"
        )
    return note


class Auditor:
    def __init__(
        self, port_context: PortContext, committer: GroupCommitter, trail: AuditTrail
    ) -> None:
        self.trail = trail
        self._context = port_context
        self._gate = port_context.gate
        self._committer = committer

    def record(self, event: AuditEvent) -> None:
        """Add an entry to the trail in memory, and to the next commit."""
        self.trail.add(event)
        self._context.record(event)

    def note(
        self, author: str, firm: str, what: str, refused: str = "", by: Attribution = NOBODY
    ) -> int:
        """Record an act in words, and return its entry's number. `firm` is whom it concerns."""
        time, gate_seq = self._context.wall_ns(), self._gate.take_gate_seq()
        what, refused = what[:_MAX_TEXT_LENGTH], refused[:_MAX_TEXT_LENGTH]
        self.record(AuditNote(time, gate_seq, author, firm, what, refused, *by))
        return gate_seq

    async def require_control(
        self, author: str, scope: Scope, name: str, what: str, by: Attribution = NOBODY
    ) -> None:
        """Raise NotPermittedError unless `author` controls the port or firm.

        If `author` does control it, this returns with no checkpoint.
        """
        if not self._gate.directory.may_control(author, scope, name):
            await self.refuse(author, scope, name, what, by)

    async def refuse(
        self, author: str, scope: Scope, name: str, what: str, by: Attribution = NOBODY
    ) -> NoReturn:
        """Record an attempt as not permitted, and raise NotPermittedError."""
        firm = self._gate.directory.firm_at(scope, name)
        self.note(author, firm, what, Reason.NOT_PERMITTED.value, by)
        await self._committer.wait_durable()
        raise NotPermittedError(f"{author} may not {what}")
