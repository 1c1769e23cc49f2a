"""The caller's identity, the firms that it controls, and the list of risk settings."""

from typing import Final, Literal

from litestar import get
from msgspec import Struct

from exchange.model.enums import Phase
from exchange.model.events import OPERATOR
from exchange.rules.trading_hours import phase_at
from ports.engine.port import Port
from ports.http.context import Call
from ports.http.routes.exposure import CreditAlert, credit_alert
from ports.http.values import moment
from risk.settings import BLOCKS, MARKET_ORDERS, SETTINGS

MAX_ALERTS: Final = 50
_CHOICES: Final = {"market_orders": MARKET_ORDERS, "block": BLOCKS}


FirmRole = Literal["member", "participant", "operator"]


class PortNode(Struct):
    name: str
    protocol: str
    connected: bool
    cancel_on_disconnect: bool
    open_orders: int


class FirmNode(Struct):
    name: str
    sponsor: str | None
    killed_by: list[str]
    ports: list[PortNode]


class Me(Struct):
    name: str
    role: FirmRole | Literal["view", "control"]  # a named user's role, or else `firm_role`
    sponsor: str | None
    venue: str
    options: bool
    date: str
    time: str
    phase: Phase
    firms: list[FirmNode]  # the caller's own firm first
    alert_count: int  # today's credit alerts of those firms
    alerts: list[CreditAlert]  # the latest of them, newest first
    user: str | None  # the named user whose token this is
    firm_role: FirmRole


class SettingForm(Struct):
    name: str
    form: str
    choices: list[str]
    refuses: str


def is_connected(port: Port) -> bool:
    return port.session is not None and port.session.logged_on


@get("/v1/me")
async def me(request: Call) -> Me:
    """The caller's firm, user and role, and the firms and ports that it controls."""
    engine, day, now = request.engine, request.gate.day, request.engine.clock.market_ns()
    sponsor = request.gate.directory.firms[request.caller].sponsor
    alerts = request.site.alerts.of(request.caller)
    firm_role: FirmRole = (
        "operator" if request.caller == OPERATOR else "participant" if sponsor else "member"
    )
    user = request.staff_user
    return Me(
        request.caller,
        firm_role if user is None else user.role.value,
        sponsor or None,
        engine.config.venue,
        engine.rules.options,
        day.date,
        moment(now),
        phase_at(day, now),
        [_firm(request, firm) for firm in request.controlled_firms()],
        len(alerts),
        [credit_alert(alert) for alert in reversed(alerts[-MAX_ALERTS:])],
        request.user or None,
        firm_role,
    )


def _firm(request: Call, firm: str) -> FirmNode:
    directory = request.gate.directory
    ports = [request.engine.ports[name] for name in directory.ports_of(firm)]
    nodes = [
        PortNode(
            port.name,
            port.spec.protocol,
            is_connected(port),
            port.spec.cancel_on_disconnect,
            port.risk.account.open_orders,
        )
        for port in ports
        if not port.retired
    ]
    return FirmNode(
        firm, directory.firms[firm].sponsor or None, request.gate.killed_by(firm), nodes
    )


@get("/v1/settings")
async def setting_forms() -> list[SettingForm]:
    """Every risk setting, with its form and its choices."""
    return [
        SettingForm(name, setting.form.name, list(_CHOICES.get(name, ())), setting.refuses)
        for name, setting in SETTINGS.items()
    ]


ROUTES: Final = [me, setting_forms]
