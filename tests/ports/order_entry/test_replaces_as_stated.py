"""A replace over FIX or BOE takes effect as it is stated, or is refused and changes nothing."""

import pytest

from exchange.model.compiled import replace
from exchange.model.enums import PegType
from exchange.model.events import Reject
from exchange.model.prices import DOLLAR
from ports.boe.orders import OrderReader
from support import boe_messages as boe
from support.direct_market import new, open_direct_market
from support.fix_harness import logged_on

ORDERS = {
    "limit": {"price": 9},
    "reserve": {"price": 9},
    "stop": {"price": None, "stop": 11},
    "stop-limit": {"price": 9, "stop": 11},
    "elected": {"price": 9, "stop": 10.5},
    "peg": {"price": None, "peg": PegType.PRIMARY, "hidden": True, "peg_offset": -500},
    "capped peg": {"price": 9, "peg": PegType.PRIMARY, "hidden": True},
    "minimum": {"price": 9, "hidden": True, "min_size": 100},
}
TAGS = {
    "OrdType": 40,
    "Price": 44,
    "StopPx": 99,
    "MaxFloor": 111,
    "ExecInst": 18,
    "PegDifference": 211,
    "MinQty": 110,
}
# The order, what the replace states, and its limit and stop price afterwards or else the reason.
TABLE = [
    ("limit", "OrdType=2 Price=8", (8, 0)),
    ("limit", "OrdType=1", (0, 0)),
    ("limit", "OrdType=1 Price=0", (0, 0)),
    ("limit", "OrdType=2 Price=9 StopPx=0 MaxFloor=0", (9, 0)),
    ("limit", "OrdType=2 Price=9 PegDifference=0 MinQty=0", (9, 0)),
    ("limit", "OrdType=2 Price=0", "invalid-price"),
    ("limit", "OrdType=3", "invalid-replace"),
    ("limit", "OrdType=3 StopPx=11", "invalid-replace"),
    ("limit", "OrdType=4 Price=9", "invalid-replace"),
    ("limit", "OrdType=P Price=9", "invalid-replace"),
    ("limit", "OrdType=2 Price=9 ExecInst=f", "invalid-replace"),
    ("reserve", "OrdType=2 Price=9 MaxFloor=0", "invalid-replace"),
    ("stop", "OrdType=3", (0, 11)),
    ("stop", "OrdType=3 StopPx=12 Price=0", (0, 12)),
    ("stop", "OrdType=1", "invalid-replace"),
    ("stop", "OrdType=3 StopPx=0", "invalid-replace"),
    ("stop", "OrdType=4 Price=9", "invalid-replace"),
    ("stop-limit", "OrdType=4 Price=8", (8, 11)),
    ("stop-limit", "OrdType=3", (0, 11)),
    ("stop-limit", "OrdType=1", "invalid-replace"),
    ("stop-limit", "OrdType=2 Price=9", "invalid-replace"),
    ("elected", "OrdType=4 Price=8 StopPx=10.5", (8, 0)),
    ("elected", "OrdType=2 Price=8", (8, 0)),
    ("elected", "OrdType=1", (0, 0)),
    ("elected", "OrdType=4 Price=8 StopPx=12", "invalid-replace"),
    ("elected", "OrdType=3 StopPx=10.5", "invalid-replace"),
    ("peg", "OrdType=P Price=0", (0, 0)),
    ("peg", "OrdType=P Price=9 ExecInst=R", (9, 0)),
    ("peg", "OrdType=1", "invalid-replace"),
    ("peg", "OrdType=2 Price=9", "invalid-replace"),
    ("peg", "OrdType=P ExecInst=M", "invalid-replace"),
    ("peg", "OrdType=P PegDifference=0", "invalid-replace"),
    ("capped peg", "OrdType=P", (9, 0)),
    ("capped peg", "OrdType=P Price=0", "invalid-replace"),
    ("minimum", "OrdType=2 Price=9 MinQty=0", "invalid-replace"),
]
ONLY_ON_FIX = ("PegDifference", "MinQty")


def over_fix(original_id, fields):
    text = f"11=new|41={original_id}|21=1|55=ACME|54=1|38=400|60=20261223-15:00:00|"
    text += "|".join(f"{TAGS[name]}={value}" for name, value in fields.items())
    harness = logged_on()
    harness.send("G", text)
    return harness.send("G", text)[0]  # a repeated message takes the fast path


def over_boe(original_id, fields):
    prices = {k: round(float(v) * DOLLAR) for k, v in fields.items() if k in ("Price", "StopPx")}
    sizes = {k: int(v) for k, v in fields.items() if k == "MaxFloor"}
    message = boe.modify(1, "new", original_id, OrderQty=400, **fields | prices | sizes)
    return OrderReader("F1", False).modify(message, 1)


@pytest.mark.parametrize(
    ("protocol", "order", "stated", "expected"),
    [
        (protocol, *row)
        for row in TABLE
        for protocol in (over_fix, over_boe)
        if protocol is over_fix or not any(name in row[1] for name in ONLY_ON_FIX)
    ],
)
async def test_the_table(mock_clock, protocol, order, stated, expected):
    async with open_direct_market() as market:
        await market.engine.operator.quote("ACME", "NYSE", 10 * DOLLAR, 500, 12 * DOLLAR, 500)
        request = new(size=300, **ORDERS[order])
        request.terms.max_floor = 100 if order == "reserve" else 0
        terms = (await market.ask(request)).terms
        await market.engine.operator.sale("ACME", 105_000)
        tracked = market.engine.gate.port_risks["F1"].find(terms.client_id)
        before = replace(tracked.terms)
        fields = dict(pair.split("=") for pair in stated.split())
        answer = await market.ask(protocol(terms.client_id, fields))
        if isinstance(answer, Reject):
            assert (answer.reason, tracked.terms, tracked.leaves) == (expected, before, 300)
        else:
            assert (answer.terms.price / DOLLAR, answer.terms.stop / DOLLAR) == expected
            assert answer.terms.size == 400
