"""A configuration that gives every key a value, and a journal that holds some of everything."""

import copy
import json
from hashlib import sha256

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import Scope
from exchange.model.events import Listing, PortSpec
from ports.config.loader import load
from support.small_market import enter, order, running


def digest(secret):
    return sha256(secret.encode()).hexdigest()


RISK = {
    "market_orders": "auctions-only",
    "block": ["iso"],
    "max_shares": 5_000,
    "max_notional": 900_000,
    "price_collar_percent": 60,
    "price_collar_dollars": 50,
    "max_adv_percent": 40,
    "restricted": ["ZZZ"],
    "easy_to_borrow": ["ACME"],
    "max_duplicates": 30,
    "max_rate": 1_000,
    "max_open_orders": 200,
    "gross_limit": 8_000_000,
    "net_limit": 7_000_000,
}
LIMITS = {
    "message_bytes": 9_000,
    "logon_seconds": 7,
    "connections": 70,
    "failed_logons": 7,
    "lockout_seconds": 70,
    "unread_bytes": 700_000,
    "open_orders": 700,
    "in_flight": 70,
    "channel_batches": 7,
    "batch_commands": 70,
    "segment_bytes": 700_000,
}
FILES = {
    "symbols.csv": "Symbol,Close\nCRUX,300\n",
    "other.csv": "Symbol,Close\nCRUX,310\nDELT,5\n",
    "one.pem": "",
    "other.pem": "",
}
ACME = {
    "close": 10,
    "lot": 50,
    "listing": "BZX",
    "adv": 100_000,
    "luld": 2,
    "allocation": "price-time",
    "ticks": "all-penny",
    "multiplier": 2,
    "series": "ACME  260320C00010000",
}
PLAIN_LISTENERS = ("boe", "http", "pitch", "pitch_gap", "gap", "spin")
CONFIGURATION = {
    "venue": "bzx",
    "comp_id": "HERE",
    "hours": "regular",
    "data": "market",
    "durability": "write",
    "symbols_file": "symbols.csv",
    "round_lots": "by-price",
    "away_delay_seconds": 0,
    "seed": 7,
    "listen": {
        "fix": {"address": 9101, "certificate": "one.pem", "key": "one.pem"},
        **{name: 9102 + n for n, name in enumerate(PLAIN_LISTENERS)},
    },
    "limits": LIMITS,
    "symbols": {"ACME": ACME, "BOLT": {"close": 20}},
    "operator": {"token_sha256": digest("operator")},
    "members": {
        "ALPHA": {
            "token_sha256": digest("ALPHA"),
            "risk": {"max_shares": 6_000},
            "default_risk": {"max_shares": 8_000},
        },
        "BETA": {"token_sha256": digest("BETA")},
    },
    "participants": {
        "FUND": {"sponsor": "ALPHA", "token_sha256": digest("FUND"), "risk": RISK},
        "IDLE": {"sponsor": "ALPHA"},
    },
    "ports": {
        "A": {"owner": "ALPHA", "cancel_on_disconnect": False},
        "B": {"owner": "BETA", "cancel_on_disconnect": False},
        "D": {"owner": "ALPHA", "protocol": "drop"},
        "F": {
            "owner": "FUND",
            "protocol": "boe",
            "cancel_on_disconnect": False,
            "reset_on_logon": True,
            "ignore_unknown_tags": True,
            "password_sha256": digest("F"),
            "risk": {"max_shares": 4_000},
        },
        "NEW": {"owner": "IDLE"},
    },
}


def edited(edits, base=CONFIGURATION):
    """A copy with each dotted key set to its value, or removed if that is None."""
    values = copy.deepcopy(base)
    for key, value in edits.items():
        *tables, last = key.split(".")
        table = values
        for name in tables:
            table = table.setdefault(name, {})
        if value is None:
            del table[last]
        else:
            table[last] = copy.deepcopy(value)
    return values


def setup_of(folder, values):
    """Write the values as a gatebook.toml, and load that as a user's file is loaded."""
    text = "".join(f"{key} = {_toml(value)}\n" for key, value in values.items())
    for name, content in {**FILES, "gatebook.toml": text}.items():
        (folder / name).write_text(content)
    return load(folder)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(one)}" for key, one in value.items()) + "}"
    return json.dumps(value)


def copy_of(disk):
    other = MemoryDisk()
    other.files = copy.deepcopy(disk.files)
    return other


async def busy_journal(config):
    disk = MemoryDisk()
    async with running(config, disk) as engine:
        await engine.operator.add_symbol(Listing("LATE", 50_000))
        await engine.operator.add_firm("GUEST", "BETA", digest("GUEST"))
        await engine.operator.add_firm("STOP", "ALPHA")
        await engine.operator.add_port(PortSpec("G", "GUEST", "fix", False))
        await engine.risk_admin.change_settings("ALPHA", Scope.PORT, "A", {"max_rate": 77})
        await engine.risk_admin.change_settings("FUND", Scope.FIRM, "FUND", {"max_shares": 3_000})
        await engine.risk_admin.kill("ALPHA", "STOP")
        await enter(engine, "F", order("F", "f", size=300))
        await enter(engine, "B", order("B", "b", "sell"))
        await enter(engine, "A", order("A", "a", symbol="BOLT", price=190_000))
        await enter(engine, "G", order("G", "g", symbol="LATE", price=40_000))
    return disk


def holdings(engine):
    """What the journal holds for the firms, by subject."""
    gate, places = engine.gate, [(Scope.PORT, "A"), (Scope.FIRM, "FUND")]
    sessions = {name: port.session for name, port in engine.ports.items() if name in "ABFG"}
    return {
        "orders": {
            t.terms.client_id
            for port_risk in gate.port_risks.values()
            for t in port_risk.open.values()
        },
        "fills": {
            name: (a.bought, a.sold) for name, a in gate.accounts.items() if a.bought + a.sold
        },
        "numbers": {name: (one.next_in, one.next_out) for name, one in sessions.items()},
        "reports": {
            name: [span.start for span in engine.ports[name].resend_spans] for name in sessions
        },
        "settings": [
            gate.layers.at(place)[by] for place, by in zip(places, ("ALPHA", "FUND"), strict=True)
        ],
        "switches": {firm: by for firm, by in gate.kill_switches.items() if by},
        "added": ("LATE" in gate.reference_prices, gate.directory.firms["GUEST"].token_sha256),
    }
