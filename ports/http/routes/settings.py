"""Reading and changing risk settings, and asking beforehand what a change would do."""

from typing import Any, Final, Literal

from litestar import Response, get, patch, put
from litestar.exceptions import HTTPException, PermissionDeniedException
from litestar.params import FromPath, JSONBody

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from ports.http.bodies import MAX_LIST_BYTES
from ports.http.context import Call, NoteParameter
from ports.http.dry_run import DryRunFlag, TodayFlag, dry_run_of
from ports.http.risk_view import Risk, risk_view, version
from ports.http.uploads import matched, read_in_turn
from ports.inputs.list_report import ListReport
from ports.inputs.symbol_lists import load_upload
from risk import settings
from risk.cautions import change_warnings
from risk.layers import Layers, Target
from risk.settings_change import Edit, SettingsChange

_PATHS: Final = ["/v1/ports/{port:str}/risk", "/v1/firms/{firm:str}/risk"]
_DEFAULT_PATH: Final = "/v1/firms/*/risk"

ListName = FromPath[Literal["restricted", "easy_to_borrow"]]


@get(_PATHS)
async def read_risk(request: Call) -> Response[Risk]:
    """The effective settings, each layer, and who set each effective value. It has an ETag."""
    return _answer(request, request.place, request.gate.layers)


@patch(_PATHS)
async def change_risk(
    request: Call,
    data: JSONBody[dict[str, Any]],
    dry_run: DryRunFlag = False,
    today: TodayFlag = False,
    note: NoteParameter = "",
) -> Response[Risk]:
    """Change the caller's layer; null clears a setting. With If-Match, 412 after a newer change."""
    return await _change(request, request.place, data, dry_run, today)


@put([f"{path}/{{setting:str}}" for path in _PATHS], request_max_body_size=MAX_LIST_BYTES)
async def upload_list(
    request: Call,
    setting: ListName,
    dry_run: DryRunFlag = False,
    today: TodayFlag = False,
    note: NoteParameter = "",
) -> Response[Risk]:
    """Replace a list in the caller's layer. The body is the file, as a spreadsheet saves it."""
    return await _upload(request, request.place, setting, dry_run, today)


@get(_DEFAULT_PATH)
async def read_default(request: Call) -> Response[Risk]:
    """The caller's default for its participants, present and future. It has an ETag."""
    return _answer(request, _own_default(request), request.gate.layers)


@patch(_DEFAULT_PATH)
async def change_default(
    request: Call,
    data: JSONBody[dict[str, Any]],
    dry_run: DryRunFlag = False,
    today: TodayFlag = False,
    note: NoteParameter = "",
) -> Response[Risk]:
    """Change the caller's default. Its value on a firm replaces the default, but lists add up."""
    return await _change(request, _own_default(request), data, dry_run, today)


@put(f"{_DEFAULT_PATH}/{{setting:str}}", request_max_body_size=MAX_LIST_BYTES)
async def upload_default_list(
    request: Call,
    setting: ListName,
    dry_run: DryRunFlag = False,
    today: TodayFlag = False,
    note: NoteParameter = "",
) -> Response[Risk]:
    """Replace a list in the caller's default. The body is the file, as a spreadsheet saves it."""
    return await _upload(request, _own_default(request), setting, dry_run, today)


def _own_default(request: Call) -> Target:
    caller = request.caller
    if sponsor := request.gate.directory.firms[caller].sponsor:
        raise PermissionDeniedException(
            f"not-permitted: * is a sponsor's default for its participants, and {caller} cannot"
            f" sponsor, being a participant of {sponsor}. The settings of firm {caller} show the"
            " default that binds it"
        )
    return Scope.DEFAULT, caller


async def _upload(
    request: Call, target: Target, setting: str, dry_run: bool, today: bool
) -> Response[Risk]:
    body = await request.body()
    try:
        loaded = await read_in_turn(request.caller, lambda: load_upload(body, setting, setting))
    except InputError as error:
        raise InputError(str(error), setting) from None
    return await _change(request, target, {setting: loaded.symbols}, dry_run, today, loaded.report)


async def _change(
    request: Call,
    target: Target,
    raw: dict[str, Any],
    dry_run: bool,
    today: bool,
    of_file: ListReport | None = None,
) -> Response[Risk]:
    # A file's symbols were checked in a thread as they were read.
    values = raw if of_file else {name: settings.parse(name, value) for name, value in raw.items()}
    reports = {
        name: await matched(request.gate, name, value, of_file or ListReport(len(value)))
        for name, value in values.items()
        if name in settings.SYMBOL_LISTS and isinstance(value, list)
    }
    wanted = request.headers.get("if-match", "*").replace("W/", "").split(",")

    def require_version() -> None:
        if not {"*", version(request.gate, target)} & {tag.strip(' "') for tag in wanted}:
            raise HTTPException("the settings have changed since you read them", status_code=412)

    warnings = [text for name, report in reports.items() for text in report.warnings(name)]
    warnings += change_warnings(request.gate, request.caller, target, values)
    if dry_run:
        require_version()
        edit = Edit(target, values)
        answer = _answer(request, target, _proposed(request, edit, today))
        answer.content.dry_run = await dry_run_of(request, [edit])
    else:
        await request.engine.risk_admin.settings.change(
            request.caller, *target, raw, request.attribution, today, require_version
        )
        answer = _answer(request, target, request.gate.layers)
    answer.content.lists, answer.content.warnings = reports, warnings
    return answer


def _answer(request: Call, target: Target, layers: Layers) -> Response[Risk]:
    etag = f'"{version(request.gate, target)}"'
    return Response(risk_view(request.gate, target, layers), headers={"ETag": etag})


def _proposed(request: Call, edit: Edit, today: bool) -> Layers:
    change = SettingsChange(request.gate, request.caller, [edit], today)
    next(change.prepare())  # the first step drafts the edit
    return change.draft


ROUTES: Final = [read_risk, change_risk, upload_list]
DEFAULT_ROUTES: Final = [read_default, change_default, upload_default_list]
