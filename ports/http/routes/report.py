"""The evidence report for a range of days."""

import datetime as dt
import re
import time
from contextlib import ExitStack
from typing import Annotated, Final

import trio
from litestar import Response, get
from litestar.exceptions import PermissionDeniedException
from litestar.params import QueryParameter

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.reasons import Reason
from ports.http.context import Call
from ports.http.shares import Allowance, Shares, Turns
from ports.report.evidence import MAX_DAYS, MAX_FIRMS, ReportRequest
from ports.report.making import Report, make_report
from ports.report.page import CONTENT_SECURITY_POLICY

MAX_READING_SECONDS: Final = 100  # the wait for a turn included; the command line waits for 120
REPORTS_ASKED_FOR: Final = Shares(2, 4, 8)  # being made or waiting
REPORTS_BEING_MADE: Final = Shares(1, 1, 2)

_PARAMETERS: Final = ("firm", "from", "to")
_QUEUE: Final = trio.lowlevel.RunVar[tuple[Allowance, Turns]]("reports")

FirmName = Annotated[
    str | None, QueryParameter(description="One firm. The default is all of the caller's")
]
FirstDay = Annotated[
    str | None,
    QueryParameter(name="from", description="YYYY-MM-DD. The default is the exchange's first day"),
]
LastDay = Annotated[
    str | None, QueryParameter(name="to", description="YYYY-MM-DD. The default is today")
]


@get("/v1/report", media_type="text/html")
async def report(
    request: Call, firm: FirmName = None, first: FirstDay = None, last: LastDay = None
) -> Response[bytes]:
    """The evidence for a range of trading days, as one printable HTML page.

    The header `Gatebook-Report` has JSON with `complete`, `warnings`, `firms`, `days`,
    `first_day` and `last_day`.
    """
    for name in request.query_params:
        if name not in _PARAMETERS:
            raise InputError(f"{name!r:.80} is not a parameter; they are firm, from and to", name)
        if len(request.query_params.getall(name)) > 1:
            raise InputError(f"{name} is given twice", name)
    firms = _firms(request, firm)
    dates = _range(first, last, dt.date.fromisoformat(request.gate.day.date))
    made = await _make(request, firms, *dates, first_date_given=bool(first))
    headers = {
        "Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'none'",
        "Content-Disposition": 'attachment; filename="risk-report.html"',
        "Referrer-Policy": "no-referrer",
        "Gatebook-Report": made.facts,
    }
    return Response(made.html, media_type="text/html", headers=headers)


def _firms(request: Call, firm: str | None) -> list[str]:
    if firm:
        if not request.gate.directory.may_control(request.caller, Scope.FIRM, firm):
            raise PermissionDeniedException(Reason.NOT_PERMITTED.value)
        return [firm]
    caller, *clients = request.controlled_firms()
    if len(clients) >= MAX_FIRMS:
        raise InputError(
            f"a report may cover {MAX_FIRMS} firms, and you have {len(clients) + 1:,}; name one",
            "firm",
        )
    return [caller, *sorted(clients)]


def _date(text: str, field: str) -> dt.date:
    try:
        if re.fullmatch(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}", text):
            return dt.date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"{field} must be a date such as 2024-03-04, not {text!r:.40}", field)


def _range(first: str | None, last: str | None, today: dt.date) -> tuple[dt.date, dt.date]:
    end = _date(last, "to") if last else today
    earliest = min(end, today) - dt.timedelta(days=MAX_DAYS - 1)
    start = _date(first, "from") if first else earliest
    if last and start > end:
        raise InputError(f"from ({start}) is after to ({end})", "from")
    if start > today:
        raise InputError(f"from ({start}) is after the present trading day ({today})", "from")
    if start < earliest:
        raise InputError(
            f"a report may cover {MAX_DAYS} days; start on {earliest} or later", "from"
        )
    return start, end


async def _make(
    request: Call, firms: list[str], start: dt.date, end: dt.date, first_date_given: bool
) -> Report:
    try:
        asked_for, turns = _QUEUE.get()
    except LookupError:
        asked_for, turns = Allowance(REPORTS_ASKED_FOR), Turns(REPORTS_BEING_MADE)
        _QUEUE.set((asked_for, turns))
    engine, claim, began = request.engine, request.claim, time.monotonic()
    claim.end_turn()
    with ExitStack() as held:
        held.enter_context(claim.counted(asked_for, "reports are being made"))
        await turns.take(claim.holder, held)
        await engine.wait_durable()
        wanted = ReportRequest(
            request.caller,
            firms,
            start.isoformat(),
            end.isoformat(),
            first_date_given,
            engine.gate.day.date,
            engine.clock.wall_ns(),
            engine.committer.position,
        )
        member = engine.gate.directory.responsible_member(request.caller)
        seconds = MAX_READING_SECONDS - (time.monotonic() - began)
        return await make_report(engine.journal.disk, wanted, member, seconds)


ROUTES: Final = [report]
