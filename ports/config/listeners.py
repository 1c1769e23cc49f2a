"""Reads `[listen]`: each listener's address and its TLS files."""

import re
from typing import Final

from ports.config.model import Listener
from ports.config.table import ConfigTable

LOOPBACK: Final = "127.0.0.1"
DEFAULT_LISTENERS: Final = {"fix": Listener(LOOPBACK, 9001), "http": Listener(LOOPBACK, 9000)}

_STREAMS: Final = ("fix", "boe", "http", "gap", "spin")
_DATAGRAMS: Final = ("pitch", "pitch_gap")  # where UDP is sent; nothing listens there
_NEED_THE_FEED: Final = ("pitch_gap", "gap", "spin")
_ADDRESS: Final = re.compile(r"(?:(?:\[([\w:.%]+)\]|([\w.-]{0,253})):)?(\d{1,5})", re.ASCII)


def read_listeners(table: ConfigTable, top_level_keys: tuple[str, ...] = ()) -> dict[str, Listener]:
    table.allow(_STREAMS + _DATAGRAMS, top_level_keys)
    listeners: dict[str, Listener] = {}
    taken: dict[tuple[str, int], str] = {}
    for name in table:
        listener = listeners[name] = _listener(table, name)
        if name in _NEED_THE_FEED and "pitch" not in table:
            raise table.error(
                name, 'is part of the feed, which is off; add pitch = "127.0.0.1:30001"'
            )
        if name in _DATAGRAMS and not listener.port:
            raise table.error(name, "is where the feed is sent, so its port cannot be 0")
        if name in _STREAMS and listener.port:
            other = taken.setdefault((listener.host, listener.port), name)
            if other != name:
                raise table.error(name, f"has the address of {other}; give each its own port")
    return listeners


def _listener(table: ConfigTable, name: str) -> Listener:
    if not isinstance(table.values[name], dict):
        return Listener(*_address(table, name))
    entry = table.table(name)
    entry.allow(("address",) if name in _DATAGRAMS else ("address", "certificate", "key"))
    host, port = _address(entry, "address")
    if "certificate" not in entry and "key" not in entry:
        return Listener(host, port)
    for key in ("certificate", "key"):
        if key not in entry:
            raise entry.error(key, "is missing; TLS needs both a certificate and a key file")
        if not entry.file_path(key).is_file():
            raise entry.error(key, f"there is no file {entry.file_path(key)}")
    return Listener(host, port, entry.file_path("certificate"), entry.file_path("key"))


def _address(table: ConfigTable, key: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(str(table.values.get(key)).strip())
    if not found or int(found[3]) > 65535:
        raise table.invalid(key, 'an address such as "127.0.0.1:9001", or a port up to 65535')
    return found[1] or found[2] or LOOPBACK, int(found[3])
