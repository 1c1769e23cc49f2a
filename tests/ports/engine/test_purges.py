"""Purges by risk group, lockouts and their resets, and cancels that give only an OrderID."""

import pytest

from bench.audit import check
from exchange.journal.disk import MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.commands import CancelOrder
from exchange.model.enums import OrderStatus, Side
from exchange.model.events import LockoutChanged, OrderEvent, PortSpec, Reject
from exchange.model.order_terms import OrderInstructions
from exchange.model.reasons import Reason
from ports.order_entry.session_requests import PurgeRequest, RiskReset
from risk.replace_request import ReplaceRequest
from support.small_market import enter, market, order, running

PORTS = [
    PortSpec(name, owner, "direct", cancel_on_disconnect=False)
    for name, owner in (("P", "ALPHA"), ("Q", "ALPHA"), ("R", "BETA"))
]


def in_group(port, client_id, group, symbol="ACME"):
    request = order(port, client_id, symbol=symbol)
    request.terms.instructions = OrderInstructions(risk_group=group)
    return request


def open_ids(engine):
    risks = engine.gate.port_risks.values()
    return sorted(order.terms.client_id for risk in risks for order in risk.open.values())


async def outcomes(engine, port, *requests):
    events = []
    engine.watchers.append(lambda record: events.extend(record.events))
    await enter(engine, port, *requests)
    engine.watchers.pop()
    return [event for event in events if isinstance(event, OrderEvent | Reject)]


async def verdict(engine, port, request):
    answer = (await outcomes(engine, port, request))[0]
    return answer.reason if isinstance(answer, Reject) else "accepted"


async def test_a_purge_by_group_cancels_that_firms_orders_in_those_groups():
    async with running(market(ports=PORTS)) as engine:
        await enter(engine, "P", *[in_group("P", f"p{group}", group) for group in range(4)])
        await enter(engine, "Q", in_group("Q", "q1", 1, "BOLT"), in_group("Q", "q2", 2, "BOLT"))
        await enter(engine, "R", in_group("R", "b1", 1))
        await enter(engine, "P", PurgeRequest("", groups=(1, 3)), in_group("P", "later", 1))
        assert open_ids(engine) == ["b1", "later", "p0", "p2", "q2"]
        await enter(engine, "P", PurgeRequest("", symbol="ACME"))
        assert open_ids(engine) == ["b1", "q2"]


async def test_a_purge_by_group_does_not_look_at_the_other_groups_again():
    async with running(market(ports=PORTS)) as engine:
        await enter(engine, "P", *[in_group("P", f"o{n}", 1) for n in range(500)])
        for n in range(30):
            await enter(engine, "P", in_group("P", f"g{n}", 2), PurgeRequest("", groups=(2,)))
        assert len(open_ids(engine)) == 500
        # Each purge looks at ALPHA's three ports, lists one order and cancels it.
        assert engine.risk_admin.cancels.steps == 500 + 30 * (3 + 2)


@pytest.mark.parametrize(
    ("purge", "reset", "wrong_reset", "reason"),
    [
        ({"groups": (7,)}, {"group": 7}, {"group": 8, "symbol": "ACME"}, Reason.GROUP_LOCKOUT),
        ({"symbol": "ACME"}, {"symbol": "ACME"}, {"group": 7}, Reason.SYMBOL_LOCKOUT),
    ],
)
async def test_a_narrow_lockout_binds_until_its_own_reset(purge, reset, wrong_reset, reason):
    disk, config = MemoryDisk(), market(ports=PORTS)
    async with running(config, disk) as engine:
        await enter(engine, "Q", in_group("Q", "open", 7))
        await enter(engine, "P", PurgeRequest("", lockout=True, **purge))
        assert open_ids(engine) == []
        assert await verdict(engine, "Q", in_group("Q", "a", 7)) is reason
        assert await verdict(engine, "Q", in_group("Q", "b", 8, "BOLT")) == "accepted"
        assert await verdict(engine, "R", in_group("R", "c", 7)) == "accepted"
    async with running(config, disk) as engine:
        await engine.operator.next_day()
        await enter(engine, "P", RiskReset(firm=True, **wrong_reset))
        await enter(engine, "R", RiskReset(firm=True, **reset))
        assert await verdict(engine, "Q", in_group("Q", "d", 7)) is reason
        await enter(engine, "P", RiskReset(firm=False, **reset))
    async with running(config, disk) as engine:
        assert await verdict(engine, "Q", in_group("Q", "e", 7)) == "accepted"


async def test_a_firm_that_releases_itself_lifts_its_lockouts():
    async with running(market(ports=PORTS)) as engine:
        await enter(
            engine, "P", PurgeRequest("", "ACME", True), PurgeRequest("", "", True, 0, "", (7,))
        )
        await engine.risk_admin.release("ALPHA", "ALPHA")
        assert await verdict(engine, "P", in_group("P", "a", 7)) == "accepted"


async def test_a_cancel_by_order_id_finds_the_order_whatever_its_client_id_has_become():
    async with running(market(ports=PORTS)) as engine:
        order_id = (await outcomes(engine, "P", order("P", "a")))[0].order_id
        by_id = CancelOrder("Q", "x", "", order_id=order_id)
        assert await verdict(engine, "Q", by_id) is Reason.UNKNOWN_ORDER
        replace = ReplaceRequest("P", "a2", "a", size=300)
        events = await outcomes(engine, "P", replace, CancelOrder("P", "y", "", order_id=order_id))
        assert (events[-1].status, events[-1].terms.client_id) == (OrderStatus.CANCELLED, "a2")
        (late,) = await outcomes(engine, "P", CancelOrder("P", "z", "", order_id=order_id))
        assert (late.reason, late.original_id) == (Reason.TOO_LATE, "a2")
        assert late.status is OrderStatus.CANCELLED


async def test_a_refused_replace_says_how_much_of_its_order_has_filled():
    async with running(market(ports=PORTS)) as engine:
        sale = order("R", "s")
        sale.terms.side, sale.terms.size = Side.SELL, 30
        await enter(engine, "P", order("P", "a"))
        await enter(engine, "R", sale)
        (reject,) = await outcomes(engine, "P", ReplaceRequest("P", "a2", "a", symbol="BOLT"))
        assert (reject.status, reject.filled) == (OrderStatus.OPEN, 30)


@pytest.mark.parametrize("purge", [{"groups": (7,)}, {"symbol": "ACME"}])
async def test_the_checker_holds_orders_and_rejects_to_a_lockout(purge):
    disk = MemoryDisk()
    async with running(market(ports=PORTS), disk) as engine:
        lock, reset = PurgeRequest("", lockout=True, **purge), RiskReset(0, False, "ACME", 7)
        before, during, after = (in_group("P", name, 7) for name in ("before", "during", "after"))
        await enter(engine, "P", before, lock, during, reset, after)

    def findings(change, locked):
        records = list(read_records(disk))
        events = [event for _, record in records for event in record.events]
        [event for event in events if isinstance(event, LockoutChanged)][change].locked = locked
        return [violation.text for violation in check(records).violations]

    assert findings(0, True) == []
    (unjustified,) = findings(0, False)
    assert "during was refused" in unjustified
    (passed,) = findings(1, True)
    assert "lockout on ALPHA" in passed
