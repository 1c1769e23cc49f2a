"""Reading and changing risk settings, and asking beforehand what a change would do."""

import hashlib
from collections import defaultdict
from typing import Any, Final, Literal

import msgspec
import trio
from litestar import Response, get, patch, put
from litestar.exceptions import HTTPException
from litestar.params import FromPath, JSONBody
from msgspec import Struct

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingValue
from exchange.model.shared_lists import fingerprint
from ports.http.bodies import MAX_LIST_BYTES
from ports.http.context import Call
from ports.http.dry_run import DryRun, DryRunFlag, dry_run_of
from ports.inputs.list_report import ListReport
from ports.inputs.symbol_lists import LoadedList, load_upload
from risk import settings
from risk.cautions import change_warnings
from risk.layers import Layer, Layers, Target
from risk.settings_change import Edit, SettingsChange

_PATHS: Final = ["/v1/ports/{port:str}/risk", "/v1/firms/{firm:str}/risk"]
_MATCHED_AT_ONCE: Final = 250  # entries, between two turns of the exchange's other tasks
_UPLOADS: Final = trio.lowlevel.RunVar[tuple[trio.CapacityLimiter, dict[str, trio.Lock]]]("uploads")


class Source(Struct):
    author: str
    scope: Scope
    name: str


class Risk(Struct, omit_defaults=True):
    effective: dict[str, Any]
    layers: dict[str, dict[str, Any]]  # by author
    inherited: dict[str, dict[str, Any]]  # on a port, the layers on its firm
    set_by: dict[str, list[Source]]
    killed_by: list[str]
    dry_run: DryRun | None = None
    on_ports: dict[str, list[str]] = {}  # on a firm, its ports that have a value too, by setting
    lists: dict[str, ListReport] = {}  # after a change, what was read for each list in it
    warnings: list[str] = []  # after a change, what its author should know


@get(_PATHS)
async def read_risk(request: Call) -> Response[Risk]:
    """The effective settings, each layer, and who set each effective value. It has an ETag."""
    return _answer(request, _risk(request, request.gate.layers))


@patch(_PATHS)
async def change_risk(
    request: Call, data: JSONBody[dict[str, Any]], dry_run: DryRunFlag = False
) -> Response[Risk]:
    """Change the caller's layer; null clears a setting. With If-Match, 412 after a newer change."""
    return await _change(request, data, dry_run)


@put([f"{path}/{{setting:str}}" for path in _PATHS], request_max_body_size=MAX_LIST_BYTES)
async def upload_list(
    request: Call,
    setting: FromPath[Literal["restricted", "easy_to_borrow"]],
    dry_run: DryRunFlag = False,
) -> Response[Risk]:
    """Replace a list in the caller's layer. The body is the file, as a spreadsheet saves it."""
    try:
        loaded = await _read_upload(request.caller, await request.body(), setting)
    except InputError as error:
        raise InputError(str(error), setting) from None
    return await _change(request, {setting: loaded.symbols}, dry_run, loaded.report)


async def _read_upload(firm: str, body: bytes, setting: str) -> LoadedList:
    """One file is read at a time, which bounds the memory, and firms take turns."""
    try:
        reader, turns = _UPLOADS.get()
    except LookupError:
        reader, turns = trio.CapacityLimiter(1), defaultdict(trio.Lock)
        _UPLOADS.set((reader, turns))
    async with turns[firm]:
        return await trio.to_thread.run_sync(load_upload, body, setting, setting, limiter=reader)


async def _change(
    request: Call, raw: dict[str, Any], dry_run: bool, of_file: ListReport | None = None
) -> Response[Risk]:
    # A file's symbols were checked in a thread as they were read.
    values = raw if of_file else {name: settings.parse(name, value) for name, value in raw.items()}
    reports = {
        name: await _matched(request, name, value, of_file or ListReport(len(value)))
        for name, value in values.items()
        if name in settings.SYMBOL_LISTS and isinstance(value, list)
    }
    wanted = request.headers.get("if-match", "*").replace("W/", "").split(",")

    def require_version() -> None:
        if not {"*", _version(request)} & {tag.strip(' "') for tag in wanted}:
            raise HTTPException("the settings have changed since you read them", status_code=412)

    warnings = [text for name, report in reports.items() for text in report.warnings(name)]
    warnings += change_warnings(request.gate, request.caller, request.place, values)
    if dry_run:
        require_version()
        answer = _answer(request, _risk(request, _proposed(request, values)))
        answer.content.dry_run = await dry_run_of(request, [Edit(request.place, values)])
    else:
        await request.engine.risk_admin.settings.change(
            request.caller, *request.place, raw, precondition=require_version
        )
        answer = _answer(request, _risk(request, request.gate.layers))
    answer.content.lists, answer.content.warnings = reports, warnings
    return answer


async def _matched(request: Call, name: str, entries: list[str], report: ListReport) -> ListReport:
    for start in range(0, len(entries), _MATCHED_AT_ONCE):
        await trio.lowlevel.checkpoint()
        report.match(entries[start : start + _MATCHED_AT_ONCE], name, request.gate.symbol_index)
    return report


def _places(request: Call) -> list[Target]:
    """Where the layers that bind it sit."""
    firm = Scope.FIRM, request.gate.directory.firm_at(*request.place)
    return list(dict.fromkeys([request.place, firm]))


def _version(request: Call) -> str:
    layers = [
        {
            author: {setting: fingerprint(value) for setting, value in layer.items()}
            for author, layer in request.gate.layers.at(place).items()
        }
        for place in _places(request)
    ]
    return hashlib.sha256(msgspec.json.encode(layers, order="sorted")).hexdigest()[:20]


def _answer(request: Call, risk: Risk) -> Response[Risk]:
    return Response(risk, headers={"ETag": f'"{_version(request)}"'})


def _risk(request: Call, layers: Layers) -> Risk:
    places = _places(request)
    firm = places[-1][1]
    found = layers.effective(places, request.gate.directory.responsible_member(firm))
    effective = {name: found[name] for name in settings.SETTINGS if name in found}
    return Risk(
        {name: settings.show(name, one.value) for name, one in effective.items()},
        _shown(layers.at(places[0])),
        _shown(layers.at(places[1])) if len(places) > 1 else {},
        {name: [Source(*source[:3]) for source in one.sources] for name, one in effective.items()},
        request.gate.killed_by(firm),
        on_ports=_on_ports(request, firm) if len(places) == 1 else {},
    )


def _on_ports(request: Call, firm: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for port in request.gate.directory.ports_of(firm, False):
        layers = request.gate.layers.at((Scope.PORT, port)).values()
        for name in sorted({name for layer in layers for name in layer}):
            found.setdefault(name, []).append(port)
    return found


def _shown(layers: dict[str, Layer]) -> dict[str, dict[str, Any]]:
    return {
        author: {name: settings.show(name, value) for name, value in layer.items()}
        for author, layer in layers.items()
    }


def _proposed(request: Call, values: dict[str, SettingValue]) -> Layers:
    change = SettingsChange(request.gate, request.caller, [Edit(request.place, values)])
    next(change.prepare())  # the first step drafts the edit
    return change.draft


ROUTES: Final = [read_risk, change_risk, upload_list]
