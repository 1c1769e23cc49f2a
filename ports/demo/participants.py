"""The demo's symbols, firms, ports and risk limits, and the configuration made from them."""

import secrets
from pathlib import Path
from typing import Final

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Firm, Listing, PortSpec
from exchange.model.prices import DOLLAR
from ports.config.model import Config, Listener
from ports.engine.logons import digest
from ports.system import sockets
from risk import settings

HOST: Final = "127.0.0.1"
CENT: Final = DOLLAR // 100
CLOSES: Final = {"ACME": 550, "BOLT": 4_200, "CRUX": 18_725}  # in cents
LISTINGS: Final = [Listing(symbol, close * CENT, adv=2_000_000) for symbol, close in CLOSES.items()]
FALLING_SYMBOL: Final = "ACME"

SPONSOR: Final = "ALPHA"
PARTICIPANT: Final = "FUND"
MAKER: Final = "BETA"
ROLES: Final = {
    SPONSOR: "a sponsoring member",
    PARTICIPANT: "its participant",
    MAKER: "a market maker",
    OPERATOR: "runs the market",
}

GUEST_PORT: Final = "YOU"
GUEST_BOE_PORT: Final = "YOUB"
TRADING_PORTS: Final = {SPONSOR: "A1", PARTICIPANT: "F1", MAKER: "B1"}
_USUAL_PORTS: Final = {"http": 9000, "fix": 9001, "boe": 9002}
_LIMITS: Final = {
    SPONSOR: {"gross_limit": 50_000_000},
    PARTICIPANT: {"max_shares": 10_000, "gross_limit": 1_000_000, "net_limit": 600_000},
}


def new_tokens() -> dict[str, str]:
    return {name: secrets.token_hex(12) for name in ROLES}


def demo_config(data: Path, tokens: dict[str, str]) -> Config:
    ports = [PortSpec(name, owner, reset_on_logon=True) for owner, name in TRADING_PORTS.items()]
    ports.append(PortSpec(GUEST_PORT, PARTICIPANT, reset_on_logon=True))
    ports.append(PortSpec(GUEST_BOE_PORT, PARTICIPANT, "boe", reset_on_logon=True))
    return Config(
        list(LISTINGS),
        [
            Firm(name, SPONSOR if name == PARTICIPANT else "", digest(tokens[name]))
            for name in ROLES
        ],
        ports,
        risk={
            (Scope.FIRM, firm): {name: settings.parse(name, raw) for name, raw in limits.items()}
            for firm, limits in _LIMITS.items()
        },
        data=data,
        durability="write",
        listen={name: usual_or_free(name, port) for name, port in _USUAL_PORTS.items()},
    )


def usual_or_free(name: str, port: int) -> Listener:
    try:
        sockets.bind(name, Listener(HOST, port)).close()
    except InputError:
        return Listener(HOST, 0)
    return Listener(HOST, port)
