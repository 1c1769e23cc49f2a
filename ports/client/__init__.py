"""The Python client. Of its names, only those below and those of `feed` are public.

It may import the protocols and `ports.order_entry`, but neither `ports.http` nor `ports.server`.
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
