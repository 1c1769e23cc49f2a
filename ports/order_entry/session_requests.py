"""The requests that a session passes to its port, other than orders for the gate."""

from enum import StrEnum

from msgspec import Struct

from risk.requests import BulkMessage, OrderRequest


class Logon(Struct):
    port: str
    password: str
    unknown_tag: str = ""  # why the logon is invalid, unless its port ignores unknown tags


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
    """Cancel the open orders of the port's firm: all, those in one symbol, or those in `groups`."""

    purge_id: str
    symbol: str = ""
    lockout: bool = False  # also reject such orders from now on, until a `RiskReset`
    in_seq_num: int = 0
    echo: str = ""
    groups: tuple[int, ...] = ()  # RiskGroupIDs


class RiskReset(Struct):
    """Lift lockouts that the port's firm has put on itself."""

    in_seq_num: int = 0
    firm: bool = True  # the firm's own kill switch
    symbol: str = ""
    group: int = 0


class ResendRequest(Struct):
    """Resend outbound messages `first` to `last`. The session advances `first` as it goes."""

    first: int
    last: int
    in_seq_num: int = 0


Request = OrderRequest | BulkMessage | StatusRequest | PurgeRequest | RiskReset | ResendRequest
