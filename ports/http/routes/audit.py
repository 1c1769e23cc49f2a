"""The audit trail, as far as it is the caller's to see."""

from collections.abc import Callable
from typing import Any, Final

from litestar import get
from litestar.response import Stream
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, AuditEvent, KillSwitchChanged, SettingChanged
from exchange.model.shared_lists import SharedList
from ports.http.context import Call
from ports.http.export import csv_file
from ports.http.values import PAGE, Cursor, Limit, Page, moment, page_by_key
from risk import settings

STRANGER: Final = "another firm"
MAX_LISTED: Final = 200
_MAX_NAMED: Final = 5
_MAX_DIFFERENCES: Final = 4096

_differences: Final[dict[tuple[bytes, bytes], str]] = {}  # by the two lists' digests


class AuditEntry(Struct):
    number: int
    time: str
    author: str
    firm: str | None  # whom it concerns, if that is the caller or its participant
    what: str
    setting: str | None = None
    old: Any = None
    new: Any = None
    refused: str | None = None
    cut: bool = (
        False  # `old` and `new` are the heads of longer lists; the CSV has recent ones whole
    )
    on: str | None = None  # where a setting was changed: "port F1" or "firm FUND"
    old_count: int | None = None  # the true length of a list, even if it is cut
    new_count: int | None = None


@get("/v1/firms/{firm:str}/audit")
async def audit(request: Call, limit: Limit = PAGE, cursor: Cursor = None) -> Page[AuditEntry]:
    """Each change and refused attempt by or on the firm and its participants, newest first."""
    return _page(request, _concerning(request), limit, cursor)


@get("/v1/firms/{firm:str}/audit.csv", media_type="text/csv")
async def audit_csv(request: Call) -> Stream:
    """All of the audit trail that is at hand, for a spreadsheet."""
    return csv_file("audit", AuditEntry, _concerning(request), _show(request))


@get("/v1/audit")
async def operators_audit(
    request: Call, limit: Limit = PAGE, cursor: Cursor = None
) -> Page[AuditEntry]:
    """The operator's own changes and refused attempts, newest first."""
    own = request.engine.audit_trail.by_or_about({OPERATOR}, set())
    return _page(request, own, limit, cursor)


def _page(
    request: Call, events: list[AuditEvent], limit: int, cursor: int | None
) -> Page[AuditEntry]:
    keyed = (
        (event.gate_seq, event) for event in events if cursor is None or event.gate_seq < cursor
    )
    page = page_by_key(keyed, limit, _show(request))
    page.total = len(events)
    for entry in page.items:
        if any(isinstance(v, list) and len(v) > MAX_LISTED for v in (entry.old, entry.new)):
            entry.old, entry.new = (v and v[:MAX_LISTED] for v in (entry.old, entry.new))
            entry.cut = True
    return page


def _subject(request: Call, event: AuditEvent) -> str:
    if isinstance(event, SettingChanged):
        return request.gate.directory.firm_at(event.scope, event.name)
    return event.firm


def _concerning(request: Call) -> list[AuditEvent]:
    """A sponsor's kill switch on itself concerns its participants, whom it stops."""
    firms = set(request.firms_at_place(True))
    member = request.gate.directory.responsible_member(request.place[1])
    subjects = {(Scope.FIRM, firm) for firm in (*firms, member)}
    subjects |= {(Scope.PORT, port) for port in request.ports_at_place(True)}
    return [
        event
        for event in request.engine.audit_trail.by_or_about(firms, subjects)
        if event.author in firms
        or _subject(request, event) in firms
        or (isinstance(event, KillSwitchChanged) and event.firm == member)
    ]


def _show(request: Call) -> Callable[[AuditEvent], AuditEntry]:
    """Naming a stranger, or the firm that a refused path led to, would tell that it exists."""
    directory, controlled = request.gate.directory, set(request.controlled_firms())
    known = {OPERATOR, directory.responsible_member(request.caller), *controlled}

    def show(event: AuditEvent) -> AuditEntry:
        author = event.author if event.author in known else STRANGER
        subject = _subject(request, event)
        firm = subject if subject in controlled else None
        entry = AuditEntry(event.gate_seq, moment(event.time), author, firm, _what(event))
        if isinstance(event, SettingChanged):
            entry.setting, entry.cut = event.setting, event.cut_from is not None
            entry.old = settings.show(event.setting, event.old)
            entry.new = settings.show(event.setting, event.new)
            entry.on = f"{event.scope} {event.name}"
            old_count, new_count = event.cut_from or (0, 0)
            if isinstance(event.old, list):
                entry.old_count = old_count or len(event.old)
            if isinstance(event.new, list):
                entry.new_count = new_count or len(event.new)
        elif not isinstance(event, KillSwitchChanged):
            entry.refused = event.refused or None
        return entry

    return show


def _what(event: AuditEvent) -> str:
    if isinstance(event, SettingChanged):
        origin = ", from the configuration" if event.from_file else ""
        return f"set {event.setting} on {event.scope} {event.name}{origin}{_difference(event)}"
    if not isinstance(event, KillSwitchChanged):
        return event.what
    if event.confirmed:
        return f"kill {event.firm}: nothing is open"
    return f"{'kill' if event.killed else 'release'} {event.firm}"


def _difference(change: SettingChanged) -> str:
    """Two long lists cannot be compared by eye."""
    if not isinstance(change.old, list) or not isinstance(change.new, list):
        return ""
    if change.cut_from is not None:
        return "; from {:,} symbols to {:,}".format(*change.cut_from)
    if isinstance(change.old, SharedList) and isinstance(change.new, SharedList):
        # The same few long lists can fill a whole page of the trail.
        key = change.old.digest, change.new.digest
        if key not in _differences:
            if len(_differences) == _MAX_DIFFERENCES:
                _differences.clear()
            _differences[key] = _added_and_removed(set(change.old), set(change.new))
        return _differences[key]
    return _added_and_removed(set(change.old), set(change.new))


def _added_and_removed(old: set[str], new: set[str]) -> str:
    return "".join(
        f"; {verb} {', '.join(sorted(words)) if len(words) <= _MAX_NAMED else len(words)}"
        for verb, words in (("added", new - old), ("removed", old - new))
        if words
    )


ROUTES: Final = [audit, audit_csv]
