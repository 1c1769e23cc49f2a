"""The market whose journal is kept in tests/data, and what a release that opens it must find.

It has every kind of event. `support.write_samples` writes it.
"""

import datetime as dt

import trio

from exchange.model.commands import CancelOrder
from exchange.model.enums import Scope, StaffRole
from exchange.model.events import OPERATOR, Firm, Listing, PortSpec
from exchange.model.order_terms import OrderInstructions
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.client import Client, Numbers
from ports.config.model import Config, ResourceLimits
from ports.engine.auditor import Attribution
from ports.engine.logons import digest
from ports.order_entry.session_requests import PurgeRequest
from risk.replace_request import ReplaceRequest
from support.cluster import connected as connected_client
from support.cluster import spread
from support.small_market import MONDAY, connected, order, queue

TUESDAY = eastern_to_ns(dt.date(2026, 3, 3), "10:00")
RESTRICTED = [f"R{number:03}" for number in range(250)]  # long enough to be stored once


def clock():
    return Clock(TUESDAY, wall_ns=MONDAY)


def config():
    """BOLT is listed here, so it has auctions, and it has price bands."""
    return Config(
        [Listing("ACME", 100_000), Listing("BOLT", 200_000, listing="BZX", luld=1)],
        [Firm("ALPHA"), Firm("BETA"), Firm("FUND", "ALPHA"), Firm(OPERATOR)],
        [
            PortSpec("A", "ALPHA", "fix", False),
            PortSpec("B", "BETA", "boe", False),
            PortSpec("F", "FUND", "fix", False),
            PortSpec("D", "ALPHA", "drop"),
        ],
        risk={
            place: {"restricted": RESTRICTED} for place in [(Scope.PORT, "A"), (Scope.PORT, "F")]
        },
        venue="bzx",
        durability="write",
        limits=ResourceLimits(segment_bytes=4_000),
        away_delay_seconds=0,
    )


def cluster_config(url):
    """ALPHA and FUND are at the gateway `main`, and BETA is at `east`."""
    return spread(config(), url)


async def trade(alpha, beta, settle):
    """`alpha` and `beta` are the engines that have those members; `settle` waits for both."""

    async def enter(engine, port, *requests):
        await engine.ports[port].enter(requests)
        await settle()

    operator = alpha.operator
    await enter(alpha, "A", order("A", "yesterday"))
    await operator.next_day()
    await settle()
    await alpha.risk_admin.change_settings("ALPHA", Scope.FIRM, "ALPHA", {"gross_limit": 20_000})
    await alpha.risk_admin.change_settings(
        "ALPHA", Scope.PORT, "A", {"max_shares": 900, "restricted": "CRUX,ZZZ"}
    )
    await operator.quote("ACME", "NYSE", 99_000, 500, 101_000, 500)
    await operator.sale("ACME", 100_000)
    await enter(
        alpha, "A", order("A", "a", size=500, max_floor=100), *(order("A", n) for n in "bcd")
    )
    await enter(beta, "B", order("B", "s", "sell"))  # a is refilled, and goes to the back
    await enter(alpha, "A", ReplaceRequest("A", "b2", "b", size=200), CancelOrder("A", "x", "d"))
    await enter(alpha, "A", order("A", "large", size=1_000))
    await enter(
        alpha, "A", order("A", "hidden", price=98_000, instructions=OrderInstructions(hidden=True))
    )
    await enter(beta, "B", order("B", "stop", "sell", price=0, stop=95_000))
    await operator.set_breaker("ACME", True)
    await operator.halt("BOLT")
    await enter(alpha, "F", order("F", "f", symbol="BOLT", price=200_000))
    await enter(beta, "B", order("B", "t", "sell", symbol="BOLT", price=200_000))
    await operator.resume("BOLT")  # the halt auction trades them
    await settle()
    await alpha.risk_admin.kill("ALPHA", "FUND")
    await operator.add_symbol(Listing("NEWCO", 50_000))
    await operator.add_firm("GAMMA")
    await operator.add_port(PortSpec("G", "GAMMA", "fix", False))
    await settle()


async def use_format_2(beta, settle):
    """What format version 1 could not store. BETA does it, so that `assert_whole` still holds."""
    by = Attribution("dana", "a large order is expected")
    await beta.staff.add("BETA", "dana", StaffRole.CONTROL, digest("dana's token"))
    change = beta.risk_admin.change_settings
    await change("BETA", Scope.DEFAULT, "BETA", {"max_shares": 700})
    await change("BETA", Scope.FIRM, "BETA", {"max_shares": 800})
    await change("BETA", Scope.FIRM, "BETA", {"max_shares": 900}, by, today=True)
    await beta.ports["B"].enter([PurgeRequest("", lockout=True, echo="M", groups=(7,))])
    await settle()


def assert_format_2(beta):
    gate = beta.gate
    assert gate.directory.credential(digest("dana's token")).role is StaffRole.CONTROL
    assert gate.layers.at((Scope.DEFAULT, "BETA")) == {"BETA": {"max_shares": 700}}
    assert gate.port_risks["B"].limits.max_shares == 900
    assert gate.layers.all_set_aside("BETA") == {(Scope.FIRM, "BETA"): {"max_shares": 800}}
    assert gate.accounts["BETA"].locked_groups == {7}
    (raised,) = [entry for entry in beta.audit_trail.entries() if entry.user]
    assert (raised.user, raised.note, raised.new) == ("dana", "a large order is expected", 900)


async def assert_whole(alpha, beta):
    assert alpha.gate.day.date == "2026-03-04"
    assert await queue(alpha) == ["c", "a", "b2", "hidden"]
    firm = alpha.gate.accounts["ALPHA"]
    assert (firm.open_buys, firm.bought) == (79_800_000, 30_000_000)
    assert firm.limits.gross_limit == 20_000 * 10_000
    assert [alert.percent for alert in alpha.alerts] == [50]
    restricted = [
        list(alpha.gate.port_risks[port].limits.effective["restricted"].value) for port in "AF"
    ]
    assert restricted == [["CRUX", "ZZZ"], RESTRICTED]
    entries = alpha.audit_trail.entries()
    changes = [entry for entry in entries if hasattr(entry, "setting") and entry.author == "ALPHA"]
    assert (list(changes[-1].old), list(changes[-1].new)) == (RESTRICTED, ["CRUX", "ZZZ"])
    assert alpha.gate.killed_by("FUND") == ["ALPHA"]
    assert alpha.gate.port_risks["A"].is_id_in_use("d")
    assert (alpha.ports["G"].spec.owner, alpha.gate.reference_prices["NEWCO"].close) == (
        "GAMMA",
        50_000,
    )
    assert [order.status for order in beta.gate.port_risks["B"].open.values()] == ["waiting"]
    acme = await alpha.books.query("ACME", lambda book: (book.breaker_days, book.last, book.nbo))
    assert acme == (2, 100_000, 101_000)
    bolt = await alpha.books.query("BOLT", lambda book: (book.last, book.upper_band))
    assert bolt == (200_000, 210_000)

    async with connected(alpha, "F") as member:
        await member.log_on()
        member.send("2", "7=2|16=3")
        resent = [sent.pick(11, 150) for sent in await member.sync()]
        assert resent == [("f", "0"), ("f", "2")], resent
    client = Client("B", "boe", numbers=Numbers(1, 1), clock=beta.clock.wall_ns)
    async with connected_client(client, beta, "boe"):
        with trio.fail_after(5):
            replayed = [(await client.receive()).kind for _ in range(5)]
        assert replayed == ["accepted", "fill", "accepted", "accepted", "fill"], replayed
