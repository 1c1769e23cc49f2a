"""The Python client. Only the names exported here and by `feed` are public.

`client` is the user's interface. `link` runs it on a trio stream, and `core`, `fix_core` and
`boe_core` are the sessions, which do no I/O. The `feed` modules read PITCH.

This package may import the protocols, `ports.order_entry` and `ports.system`, but neither
`ports.http` nor `ports.server`.
"""

from ports.client.client import Client
from ports.client.orders import Instructions, Quote
from ports.client.reports import (
    ClientError,
    Disconnected,
    LogonRefused,
    Numbers,
    Report,
    ReportsDropped,
)

__all__ = [
    "Client",
    "ClientError",
    "Disconnected",
    "Instructions",
    "LogonRefused",
    "Numbers",
    "Quote",
    "Report",
    "ReportsDropped",
]
