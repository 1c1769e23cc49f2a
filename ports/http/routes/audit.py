"""The audit trail, as far as the caller may see it."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Final, NamedTuple

from litestar import get
from litestar.params import QueryParameter
from litestar.response import Stream
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, AuditEvent, AuditNote, KillSwitchChanged, SettingChanged
from exchange.rules.trading_hours import to_eastern
from ports.engine.operator import admission_words
from ports.http.audit_entries import DEFAULT, AuditEntry, EntryWriter, firm_concerned
from ports.http.audit_filter import AuditFilter, read_filter
from ports.http.context import Call
from ports.http.export import csv_file
from ports.http.values import PAGE, Cursor, Limit, moment, page_by_key

MAX_LISTED: Final = 200  # symbols of one list in a page; the CSV has recent lists whole

# The routes declare these for the API's reference. `read_filter` reads and checks them.
FirmFilter = Annotated[
    str, QueryParameter(name="firm", description="Only about this firm, or `*` for the default")
]
SettingFilter = Annotated[str, QueryParameter(description="Only changes of this setting")]
UserFilter = Annotated[str, QueryParameter(description="Only by this named user")]
FirstDay = Annotated[str, QueryParameter(name="from", description="The first day, as YYYY-MM-DD")]
LastDay = Annotated[str, QueryParameter(name="to", description="The last day, as YYYY-MM-DD")]


class AuditPage(Struct):
    items: list[AuditEntry]
    next: int | None  # give it as `cursor` for the following page
    total: int
    complete: bool  # False if older entries that were asked for may have left memory
    warning: str | None  # says from when the trail is complete, if `complete` is False


class _Selection(NamedTuple):
    events: list[AuditEvent]  # newest first
    writer: EntryWriter
    warning: str | None
    is_filtered: bool


@get("/v1/firms/{firm:str}/audit")
async def audit(
    request: Call,
    limit: Limit = PAGE,
    cursor: Cursor = None,
    about: FirmFilter = "",
    setting: SettingFilter = "",
    user: UserFilter = "",
    first_day: FirstDay = "",
    last_day: LastDay = "",
) -> AuditPage:
    """Each change and refused attempt by or on the firm and its participants, newest first."""
    return _page(_firms_selection(request), limit, cursor)


@get("/v1/firms/{firm:str}/audit.csv", media_type="text/csv")
async def audit_csv(
    request: Call,
    about: FirmFilter = "",
    setting: SettingFilter = "",
    user: UserFilter = "",
    first_day: FirstDay = "",
    last_day: LastDay = "",
) -> Stream:
    """The audit trail, for a spreadsheet.

    If older entries may be missing, the header `Gatebook-Warning` says so. So does the last row of
    a filtered file.
    """
    events, writer, warning, is_filtered = _firms_selection(request)
    rows: list[AuditEvent | AuditEntry] = [*events]
    if warning and is_filtered:
        rows.append(AuditEntry(0, "", "", None, warning))
    answer = csv_file(
        "audit",
        AuditEntry,
        rows,
        lambda row: row if isinstance(row, AuditEntry) else writer.entry(row),
    )
    if warning:
        answer.set_header("Gatebook-Warning", warning)
    return answer


@get("/v1/audit")
async def operators_audit(
    request: Call,
    limit: Limit = PAGE,
    cursor: Cursor = None,
    first_day: FirstDay = "",
    last_day: LastDay = "",
) -> AuditPage:
    """The operator's own changes and refused attempts, newest first."""
    events = request.engine.audit_trail.by_or_about({OPERATOR}, set())
    return _page(_select(request, events, {OPERATOR}, read_filter(request, ())), limit, cursor)


def _page(selection: _Selection, limit: int, cursor: int | None) -> AuditPage:
    events, writer, warning, _ = selection
    keyed = (
        (event.gate_seq, event) for event in events if cursor is None or event.gate_seq < cursor
    )
    page = page_by_key(keyed, limit, writer.entry)
    for entry in page.items:
        if any(isinstance(v, list) and len(v) > MAX_LISTED for v in (entry.old, entry.new)):
            entry.old, entry.new = (v and v[:MAX_LISTED] for v in (entry.old, entry.new))
            entry.cut = True
    return AuditPage(page.items, page.next, len(events), warning is None, warning)


def _firms_selection(request: Call) -> _Selection:
    """The events by or about the firm in the path and its participants that pass the filter."""
    directory, firm = request.gate.directory, request.place[1]
    firms, member = set(request.firms_at_place(True)), directory.responsible_member(firm)
    wanted = read_filter(request, {*firms, DEFAULT})
    subjects = {(Scope.FIRM, name) for name in (*firms, member)} | {(Scope.DEFAULT, member)}
    subjects |= {(Scope.PORT, port) for port in request.ports_at_place(True)}
    events = [
        event
        for event in request.engine.audit_trail.by_or_about(firms, subjects)
        if event.author in firms
        or firm_concerned(directory, event) in firms
        # A sponsor's default binds its participants, and its kill switch on itself stops them.
        or (isinstance(event, SettingChanged) and event.scope is Scope.DEFAULT)
        or (isinstance(event, KillSwitchChanged) and event.firm == member)
    ]
    if firm != member:
        events = list(_without_defaults_that_did_not_bind(request, firm, member, events))
    return _select(request, events, {*firms, member, OPERATOR}, wanted)


def _without_defaults_that_did_not_bind(
    request: Call, participant: str, sponsor: str, events: Iterable[AuditEvent]
) -> Iterator[AuditEvent]:
    """Leave out each change of the sponsor's default that did not bind the participant.

    Those are the changes from before its admission, and the changes of a number or a choice while
    the sponsor had a value of that setting on the firm. `events` are newest first.
    """
    on_firm = Scope.FIRM, participant
    replaced = set(request.gate.layers.at(on_firm).get(sponsor, ()))
    is_admitted = True
    for event in events:
        if isinstance(event, AuditNote):
            if event.author == OPERATOR and event.what == admission_words(participant):
                is_admitted = False
        elif isinstance(event, SettingChanged):
            if event.scope is Scope.DEFAULT:
                is_list = isinstance(event.old, list) or isinstance(event.new, list)
                if not is_admitted or (event.setting in replaced and not is_list):
                    continue
            elif (event.scope, event.name) == on_firm and event.author == sponsor:
                (replaced.discard if event.old is None else replaced.add)(event.setting)
        yield event


def _select(
    request: Call, events: list[AuditEvent], authors: set[str], wanted: AuditFilter
) -> _Selection:
    """Apply the filter. It tests only what the caller may see, so it reveals nothing more."""
    writer = EntryWriter(request.gate.directory, request.caller)
    if wanted.firm:
        events = [event for event in events if writer.firm(event) == wanted.firm]
    if wanted.setting:
        events = [
            event
            for event in events
            if isinstance(event, SettingChanged) and event.setting == wanted.setting
        ]
    if wanted.user:
        events = [event for event in events if writer.user(event).lower() == wanted.user]
    events = [event for event in events if wanted.includes_time(event.time)]
    return _Selection(events, writer, _warning(request, authors, wanted), wanted != AuditFilter())


def _warning(request: Call, authors: set[str], wanted: AuditFilter) -> str | None:
    """Say so if entries in the wanted days may have left memory."""
    # A refused attempt names no setting, so a lost one cannot matter to a filter by setting.
    since = request.engine.audit_trail.complete_after(authors, refused_too=not wanted.setting)
    if since is None or (wanted.first_day and wanted.first_day > to_eastern(since).date()):
        return None
    return (
        f"Entries up to {moment(since)} may be missing, because only the newest are kept in memory."
        " The journal has them all; see `gatebook risk report`."
    )


ROUTES: Final = [audit, audit_csv]
