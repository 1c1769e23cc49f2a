"""The caller's limits sheet: its own layer on every firm and port that it controls."""

import re
from typing import Annotated, Any, Final

import msgspec
import trio
from litestar import Response, get, put
from litestar.exceptions import HTTPException
from litestar.params import QueryParameter
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from ports.http.context import Call, NoteParameter
from ports.http.dry_run import DryRun, DryRunFlag, TodayFlag, dry_run_of
from ports.http.sheet_export import SheetWriter
from ports.http.sheet_review import Caution, Change, Review, in_turns
from ports.http.uploads import matched, read_in_turn
from ports.inputs.limits_sheet import Controlled, LimitsSheet, SheetError, read_limits
from ports.inputs.limits_values import MAX_LIST_FILES
from ports.inputs.list_report import ListReport, PassedOver
from risk.layers import Layer, Target

MAX_SHEET_BYTES: Final = 24 << 20  # of a request's body: the sheet and its lists
MAX_CHANGES: Final = 100_000  # values that one sheet may change
MAX_NOTE_COPIES_BYTES: Final = 16 << 20  # the journal keeps the note with each changed value

_JSON_OBJECT: Final = re.compile(rb'\s{0,80}\{\s{0,80}"')

ListsApartFlag = Annotated[
    bool, QueryParameter(description="Answer in JSON, with each long list as a file of its own")
]


class SheetWithLists(Struct, forbid_unknown_fields=True):
    """A sheet with the files that its `@file` cells name. In JSON, bytes are written in base64."""

    sheet: bytes
    lists: dict[str, bytes] = {}
    unread: dict[str, str] = {}  # why the sender could not read a file, by its name


class ListRead(Struct):
    setting: str
    file: str | None  # null for a list that is written in its cell
    row: int  # the first that has this list
    report: ListReport


class Applied(Struct):
    applied: bool  # false for a dry run
    today: bool
    rows: int
    changes: list[Change]
    cautions: list[Caution]
    warnings: list[str]
    lists: list[ListRead]  # each file, and each list in a cell about which there is a warning
    passed_over: list[PassedOver]  # titles and comments
    dry_run: DryRun | None


@get("/v1/limits")
async def export_limits(request: Call, lists_apart: ListsApartFlag = False) -> Response[bytes]:
    """The caller's lasting values as CSV, with a row for each firm and port. It has an ETag."""
    while True:
        headers = _etag(request)
        controlled = await _controlled(request)
        if headers == _etag(request):  # otherwise the copy could have half of a change
            break
    body = await read_in_turn(request.caller, lambda: _exported(controlled, lists_apart))
    if lists_apart:
        return Response(body, media_type="application/json", headers=headers)
    headers["Content-Disposition"] = 'attachment; filename="limits.csv"'
    return Response(body, media_type="text/csv", headers=headers)


def _exported(controlled: Controlled, lists_apart: bool) -> bytes:
    writer = SheetWriter(controlled, lists_apart)
    sheet = writer.write().encode()  # all of it is ASCII, so Excel needs no byte-order mark
    if not lists_apart:
        return sheet
    files = {name: text.encode() for name, text in writer.files.items()}
    return msgspec.json.encode(SheetWithLists(sheet, files))


@put("/v1/limits", request_max_body_size=MAX_SHEET_BYTES)
async def apply_limits(
    request: Call, dry_run: DryRunFlag = False, today: TodayFlag = False, note: NoteParameter = ""
) -> Response[Applied]:
    """Apply all of a sheet or none. The body is CSV or .xlsx. With If-Match, 412 after a change."""
    _require_version(request)
    body, controlled = await request.body(), await _controlled(request)
    try:
        sheet = await read_in_turn(request.caller, lambda: _read(body, controlled))
    except SheetError as error:
        return _refusal(request, error)
    headers = _etag(request)
    review = Review(request.gate, request.caller, sheet, today)
    await review.prepare()
    _check_record_size(len(review.events), request.attribution.note)
    lists, list_warnings = await _list_reports(request, sheet)
    events, refusals = review.events, None
    if dry_run:
        _require_version(request)
        refusals = await dry_run_of(request, review.edits())
    else:
        events = await request.engine.risk_admin.settings.apply(
            request.caller,
            sheet.edits,
            request.attribution,
            today,
            lambda: _require_version(request),
            skip_unchanged=True,
        )
        headers = _etag(request)
    answer = Applied(
        not dry_run,
        today,
        len(sheet.edits),
        await review.changes(events),
        review.cautions,
        sheet.warnings + list_warnings + review.warnings,
        lists,
        sheet.passed_over,
        refusals,
    )
    await trio.lowlevel.checkpoint()  # a long answer is encoded in a turn of its own
    return Response(answer, headers=headers)


def _check_record_size(changes: int, note: str) -> None:
    if changes > MAX_CHANGES:
        raise InputError(
            f"the sheet changes {changes:,} values, and the limit is {MAX_CHANGES:,};"
            " set what the firms have in common on the row *",
            "body",
        )
    if changes * len(note.encode()) > MAX_NOTE_COPIES_BYTES:
        raise InputError(
            f"the note is kept with each of the {changes:,} changes, so it may have at most"
            f" {MAX_NOTE_COPIES_BYTES // changes:,} bytes",
            "note",
        )


def _read(body: bytes, controlled: Controlled) -> LimitsSheet:
    """The body's first bytes say what it is, because scripts send any Content-Type."""
    if not _JSON_OBJECT.match(body):
        return read_limits(body, {}, controlled)
    if body.count(b'"') > 8 * MAX_LIST_FILES:
        raise InputError(f"a sheet may refer to at most {MAX_LIST_FILES} list files", "lists")
    try:
        sent = msgspec.json.decode(body, type=SheetWithLists)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(
            f'body must be CSV, .xlsx, or {{"sheet": BASE64, "lists": {{NAME: BASE64}}}}: {error}',
            "body",
        ) from None
    if len(sent.lists) > MAX_LIST_FILES:
        raise InputError(f"a sheet may refer to at most {MAX_LIST_FILES} list files", "lists")
    return read_limits(sent.sheet, {**sent.unread, **sent.lists}, controlled)


async def _controlled(request: Call) -> Controlled:
    """Copy what the caller controls, so that a thread can use it."""
    directory, author = request.gate.directory, request.caller
    firms: dict[str, list[str]] = {}
    layers: dict[Target, Layer] = {}

    def copy(target: Target) -> None:
        if layer := request.gate.layers.lasting(target, author):
            layers[target] = layer

    copy((Scope.DEFAULT, author))
    async for firm in in_turns(request.controlled_firms()):
        firms[firm] = directory.ports_of(firm)
        copy((Scope.FIRM, firm))
        for port in firms[firm]:
            copy((Scope.PORT, port))
    return Controlled(author, not directory.firms[author].sponsor, firms, layers)


async def _list_reports(request: Call, sheet: LimitsSheet) -> tuple[list[ListRead], list[str]]:
    lists, warnings = [], []
    for one in sheet.lists:
        report = await matched(request.gate, one.setting, one.symbols, one.report)
        found = report.warnings(f"{one.setting} ({one.file[:80] or f'row {one.row}'})")
        if found or one.file:
            lists.append(ListRead(one.setting, one.file or None, one.row, report))
        warnings += found
    return lists, warnings


def _etag(request: Call) -> dict[str, str]:
    return {"ETag": f'"{request.engine.risk_admin.settings.version(request.caller)}"'}


def _require_version(request: Call) -> None:
    wanted = request.headers.get("if-match", "*").replace("W/", "").split(",")
    version = request.engine.risk_admin.settings.version(request.caller)
    if not {"*", version} & {tag.strip(' "') for tag in wanted}:
        raise HTTPException(
            "the limits have changed since you read them; nothing was applied", status_code=412
        )


def _refusal(request: Call, error: SheetError) -> Response[Any]:
    """The usual form of a refusal, with each fault as an object too."""
    caller = request.caller
    request.engine.auditor.note(caller, caller, "PUT /v1/limits", str(error), request.attribution)
    body = {"error": str(error), "field": "body", "faults": error.faults, "count": error.count}
    return Response(body, status_code=400)


ROUTES: Final[list[Any]] = [export_limits, apply_limits]
