"""The requests that a session passes to its port, other than orders for the gate."""

from enum import StrEnum

from msgspec import Struct

from risk.requests import BulkMessage, OrderRequest


class Logon(Struct):
    port: str
    password: str


class LogonRejectReason(StrEnum):
    UNKNOWN_PORT = "unknown port"
    WRONG_PASSWORD = "wrong password"
    LOOPBACK_ONLY = "this port has no password, so it accepts loopback connections only"
    IN_USE = "the port is already logged on"
    LOCKED_OUT = "too many failed logons; try again later"
    TOO_MANY = "too many connections"
    UNAVAILABLE = "the exchange is not taking logons"


class StatusRequest(Struct):
    client_id: str
    in_seq_num: int = 0
    echo: str = ""  # opaque data that the protocol needs for its answer


class PurgeRequest(Struct):
    """Cancel the open orders of the port's firm, in one symbol or in all."""

    purge_id: str
    symbol: str = ""
    lockout: bool = False  # also set the firm's own kill switch
    in_seq_num: int = 0
    echo: str = ""


class RiskReset(Struct):
    """Lift the firm's own kill switch (BOE's RiskReset)."""

    in_seq_num: int = 0


class ResendRequest(Struct):
    """Resend outbound messages `first` to `last`. The session advances `first` as it goes."""

    first: int
    last: int
    in_seq_num: int = 0


Request = OrderRequest | BulkMessage | StatusRequest | PurgeRequest | RiskReset | ResendRequest
