"""The caller's firms, the nearest to any limit first."""

from collections.abc import Iterator
from itertools import count
from math import inf
from typing import Any, Final, NamedTuple

import trio
from litestar import get
from msgspec import Struct

from ports.engine.engine import Engine
from ports.http.context import Call
from ports.http.routes.exposure import limit_source
from ports.http.values import dollars
from risk import settings
from risk.accounts import LIMITS_ON_TOTALS, Account
from risk.directory import target_words
from risk.effective_limits import EffectiveLimits

# JSON has no infinity, so any exposure under a limit of zero is given as this figure.
MAX_USED_PERCENT: Final = 1_000_000.0
_ACCOUNTS_PER_CHECKPOINT: Final = 64

# The controls that SEC Rule 15c3-5(c) asks for, each with the settings that can provide it.
# A net limit is no credit limit by itself, because open buys and sells offset each other.
CONTROLS: Final = {
    "credit limit": ("gross_limit",),
    "order size limit": ("max_shares", "max_notional", "max_adv_percent"),
    "price collar": ("price_collar_percent", "price_collar_dollars"),
    "market order check": ("market_orders",),
    "duplicate check": ("max_duplicates",),
    "rate limit": ("max_rate",),
    "restricted list": ("restricted",),
}


class NearestLimit(Struct):
    setting: str
    at: str  # whose total is limited: "port F1" or "firm FUND"
    used: float
    limit: float
    set_by: str
    on: str  # where the limit is set, which can also be "default * of ALPHA"
    today: bool  # the limit lasts only until the day's roll
    lasting: float | None  # if so, the value that its author then has there; null for none


class FirmOverview(Struct):
    firm: str
    used_percent: float | None  # null if no limit on gross, net or open orders binds the firm
    nearest: NearestLimit | None
    sponsor: str | None
    gross: float  # a member's amounts include its participants'
    net: float
    open_orders: int
    killed: bool
    killed_by: list[str]
    refusals_today: int  # on the firm's own ports
    lacks: list[str]  # the controls that are missing on at least one of its trading ports


class _Use(NamedTuple):
    percent: float
    limit: NearestLimit


@get("/v1/overview")
async def overview(request: Call) -> list[FirmOverview]:
    """The caller's firms, the nearest to a limit first. Firms with no limit follow, by exposure."""
    steps = count(1)
    rows = [
        await _firm_overview(request.engine, firm, steps) for firm in request.controlled_firms()
    ]
    await trio.lowlevel.checkpoint()
    rows.sort(key=lambda row: (row.used_percent is None, -(row.used_percent or 0), -row.gross))
    await trio.lowlevel.checkpoint()
    return rows


async def _firm_overview(engine: Engine, firm: str, steps: Iterator[int]) -> FirmOverview:
    gate = engine.gate
    account = gate.accounts[firm]
    uses: list[_Use] = []
    lacks: set[str] = set()
    refusals, has_trading_port = 0, False
    for name in gate.directory.ports_of(firm):
        await _count_step(steps)
        port = engine.ports[name]
        refusals += engine.refusals.get(name, 0)
        if not port.retired and port.spec.protocol != "drop":
            has_trading_port = True
            uses += _uses(engine, port.risk.account)
            lacks.update(_missing_controls(port.risk.limits))
    await _count_step(steps)
    if not has_trading_port:
        lacks.update(_missing_controls(account.limits))
    if engine.rules.options:
        lacks.discard("market order check")  # it is for equities only
    nearest = max([*_uses(engine, account), *uses], key=lambda use: use.percent, default=None)
    killed_by = gate.killed_by(firm)
    return FirmOverview(
        firm,
        None if nearest is None else round(min(nearest.percent, MAX_USED_PERCENT), 2),
        None if nearest is None else nearest.limit,
        gate.directory.firms[firm].sponsor or None,
        dollars(account.gross()),
        dollars(account.net()),
        account.open_orders,
        bool(killed_by),
        killed_by,
        refusals,
        [control for control in CONTROLS if control in lacks],
    )


async def _count_step(steps: Iterator[int]) -> None:
    if next(steps) % _ACCOUNTS_PER_CHECKPOINT == 0:
        await trio.lowlevel.checkpoint()


def _uses(engine: Engine, account: Account) -> Iterator[_Use]:
    for setting in LIMITS_ON_TOTALS:
        if setting not in account.limits.effective:
            continue
        limit = account.limits.effective[setting].value
        assert isinstance(limit, int)
        used, show = account.use_of(setting), settings.SETTINGS[setting].form.show
        shown: list[Any] = [show(used), show(limit)]
        source = limit_source(engine.gate.layers, account, setting)
        nearest = NearestLimit(
            setting,
            target_words(account.scope, account.name),
            shown[0],
            shown[1],
            source.set_by,
            source.on,
            source.today,
            source.lasting,
        )
        yield _Use(_percent(used, limit), nearest)


def _percent(used: int, limit: int) -> float:
    """A limit of zero leaves no room, so it is fully used from the start."""
    if limit:
        return 100 * used / limit
    return inf if used else 100.0


def _missing_controls(limits: EffectiveLimits) -> list[str]:
    """`market_orders=permit` and an empty restricted list refuse nothing, and do not count."""
    binding = {
        setting
        for setting, effective in limits.effective.items()
        if any(source.value not in ("permit", []) for source in effective.sources)
    }
    return [control for control, provided_by in CONTROLS.items() if binding.isdisjoint(provided_by)]


ROUTES: Final = [overview]
