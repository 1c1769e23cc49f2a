"""A firm's exposure against its limits, its alerts, and its positions."""

from functools import partial
from typing import Any, Final

from litestar import get
from litestar.params import FromPath
from litestar.response import Stream
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import asdict, astuple

from exchange.model.day_totals import ExecutedTotals
from exchange.model.enums import Scope
from exchange.model.events import ExposureAlert
from ports.http.context import Call
from ports.http.export import csv_file
from ports.http.history import sample_of
from ports.http.values import PAGE, Cursor, Limit, Page, Participants, dollars, moment, page_of
from risk import settings
from risk.accounts import LIMITS_ON_TOTALS, Account
from risk.directory import target_words
from risk.effective_limits import NO_LIMIT
from risk.layers import Layers


class LimitSource(Struct):
    set_by: str
    on: str  # "port F1", "firm FUND" or "default * of ALPHA"
    today: bool  # the limit lasts only until the day's roll
    lasting: float | None  # if so, the value that its author then has there; null for none


class Exposure(Struct):
    scope: Scope
    name: str
    gross: float
    net: float
    gross_limit: float | None
    net_limit: float | None
    open_buys: float
    open_sells: float
    bought: float
    sold: float
    open_orders: int
    max_open_orders: int | None
    limit_sources: dict[str, LimitSource]  # for each of the three limits that is set


class FirmExposure(Exposure):
    """A member's amounts include its participants'."""

    participants: list[Exposure]
    ports: list[Exposure]
    # The sponsor's own limits bind a participant too, but only the sponsor may read them.
    sponsor: Exposure | UnsetType = UNSET


class Point(Struct):
    time: str
    gross: float
    net: float
    gross_limit: float | None  # as it was at that time
    net_limit: float | None


class CreditAlert(Struct):
    time: str
    firm: str
    scope: Scope
    name: str
    setting: str
    percent: int
    exposure: float
    limit: float


class Position(Struct):
    symbol: str
    position: int  # bought less sold, today
    bought: int
    sold: int
    bought_notional: float
    sold_notional: float


@get("/v1/firms/{firm:str}/exposure")
async def exposure(request: Call, firm: FromPath[str]) -> FirmExposure:
    """Open plus executed notional, against the limits."""
    gate = request.gate
    return FirmExposure(
        **asdict(_exposure(gate.layers, gate.accounts[firm])),
        participants=[
            _exposure(gate.layers, gate.accounts[name])
            for name in gate.directory.participants(firm)
        ],
        ports=[
            _exposure(gate.layers, gate.port_risks[name].account)
            for name in gate.directory.ports_of(firm, True)
        ],
        sponsor=UNSET
        if firm == request.caller
        else _exposure(gate.layers, gate.accounts[request.caller]),
    )


def _dollar_limit(limit: int) -> float | None:
    return None if limit == NO_LIMIT else dollars(limit)


def limit_source(layers: Layers, account: Account, setting: str) -> LimitSource:
    """Say where one of an account's limits comes from. The limit must be set."""
    author, scope, name, _ = account.limits.effective[setting].sources[0]
    set_aside = layers.set_aside((scope, name), author)
    lasting: Any = settings.show(setting, set_aside.get(setting))
    return LimitSource(author, target_words(scope, name), setting in set_aside, lasting)


def _exposure(layers: Layers, account: Account) -> Exposure:
    limits = account.limits
    return Exposure(
        account.scope,
        account.name,
        dollars(account.gross()),
        dollars(account.net()),
        _dollar_limit(limits.gross_limit),
        _dollar_limit(limits.net_limit),
        dollars(account.open_buys),
        dollars(account.open_sells),
        dollars(account.bought),
        dollars(account.sold),
        account.open_orders,
        None if limits.max_open_orders == NO_LIMIT else limits.max_open_orders,
        {
            setting: limit_source(layers, account, setting)
            for setting in LIMITS_ON_TOTALS
            if setting in limits.effective
        },
    )


@get("/v1/firms/{firm:str}/exposure/history")
async def exposure_history(request: Call, firm: FromPath[str]) -> list[Point]:
    """Today's exposure since the exchange started: each point holds until the next."""
    account = request.gate.accounts[firm]
    now = sample_of(account, request.engine.clock.market_ns())
    samples = [*request.site.history.samples.get(firm, ()), now]
    return [
        Point(moment(time), dollars(gross), dollars(net), *map(_dollar_limit, limits))
        for time, gross, net, *limits in map(astuple, samples)
    ]


@get("/v1/firms/{firm:str}/alerts")
async def alerts(request: Call, limit: Limit = PAGE, cursor: Cursor = None) -> Page[CreditAlert]:
    """Today's credit alerts of the firm and its participants, newest first."""
    found = request.site.alerts.of(request.place[1])
    newest_first = range(len(found))[::-1]
    return page_of(newest_first, cursor, limit, lambda index: credit_alert(found[index]))


def credit_alert(alert: ExposureAlert) -> CreditAlert:
    return CreditAlert(
        moment(alert.time),
        alert.firm,
        alert.scope,
        alert.name,
        alert.setting,
        alert.percent,
        dollars(alert.exposure),
        dollars(alert.limit),
    )


@get("/v1/firms/{firm:str}/positions")
async def positions(
    request: Call, participants: Participants = False, limit: Limit = PAGE, cursor: Cursor = None
) -> Page[Position]:
    """Today's trading, by symbol."""
    tables = _executed(request, participants)
    return page_of(_symbols(tables), cursor, limit, partial(_position, request, tables))


@get("/v1/firms/{firm:str}/positions.csv", media_type="text/csv")
async def positions_csv(request: Call, participants: Participants = False) -> Stream:
    """All the positions, for a spreadsheet."""
    # Copies, because the day may roll while the file is being sent.
    tables = [dict(table) for table in _executed(request, participants)]
    return csv_file("positions", Position, _symbols(tables), partial(_position, request, tables))


def _executed(request: Call, participants: bool) -> list[dict[str, ExecutedTotals]]:
    """For each port that has traded, its trading by symbol."""
    tables = (
        request.gate.port_risks[port].executed for port in request.ports_at_place(participants)
    )
    return [table for table in tables if table]


def _symbols(tables: list[dict[str, ExecutedTotals]]) -> list[str]:
    return sorted(set[str]().union(*tables))


def _position(request: Call, tables: list[dict[str, ExecutedTotals]], symbol: str) -> Position:
    parts = [table[symbol] for table in tables if symbol in table]
    multiplier = request.gate.reference_prices[symbol].instrument.multiplier
    bought, sold = sum(part.bought for part in parts), sum(part.sold for part in parts)
    return Position(
        symbol,
        bought - sold,
        bought,
        sold,
        dollars(multiplier * sum(part.bought_notional for part in parts)),
        dollars(multiplier * sum(part.sold_notional for part in parts)),
    )


ROUTES: Final = [exposure, exposure_history, alerts, positions, positions_csv]
