"""The client against a real exchange. Every test runs over FIX and over BOE."""

from datetime import UTC, datetime
from decimal import Decimal
from enum import Enum

import pytest
import trio

from exchange.model.enums import (
    MatchPrevention,
    OrderEventType,
    PegType,
    RoutingStrategy,
    SlideMode,
)
from exchange.model.events import OrderEvent
from exchange.model.order_terms import OrderInstructions
from ports.client import Disconnected, LogonRefused, Quote, ReportsDropped, link
from support.boe_market import open_market
from support.server import digest

pytestmark = pytest.mark.parametrize("protocol", ["fix", "boe"])
EXPIRY = datetime(2026, 6, 1, 19, 0, 0, 250_000, tzinfo=UTC)


def summary(reports):
    return [(report.kind, report.order, report.leaves, report.filled) for report in reports]


async def test_an_order_from_entry_to_cancel(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a, market.on("B") as b:
        bid = await a.buy("brk/b", 300, "5.00", client_id="b1")
        assert (bid.symbol, bid.side, bid.size, bid.answers) == ("BRK.B", "buy", 300, "b1")
        assert (bid.price, bid.working_price) == (Decimal("5.00"), Decimal("5.00"))
        await b.sell("BRK.B", 100, None, side="short")
        moved = await a.replace(bid, price=5.01, client_id="b2")
        assert (moved.client_id, moved.size, moved.price) == ("b2", 300, Decimal("5.01"))
        await a.replace("b1", size=250)
        gone = await a.cancel(bid)
        assert (gone.reason, gone.order_id) == ("user", bid.order_id)
        late = await a.cancel(bid)
        assert (late.ok, late.reason) == (False, "too-late")
        reports = a.unread()
        assert summary(reports) == [
            ("accepted", "b1", 300, 0),
            ("fill", "b1", 200, 100),
            ("replaced", "b1", 200, 100),
            ("replaced", "b1", 150, 100),
            ("cancelled", "b1", 0, 100),
            ("refused", "b1", 0, 100),
        ]
        fill = reports[1]
        assert (fill.fill_size, fill.fill_price, fill.liquidity) == (100, Decimal(5), "A")
        assert [(r.kind, r.side, r.liquidity) for r in b.unread()] == [
            ("accepted", "short", ""),
            ("fill", "short", "R"),
        ]


async def test_refusals_and_cancels_have_reason_words(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a, market.on("B") as b:
        assert (await a.buy("NOPE", 1, 1)).reason == "unknown-symbol"
        assert (await a.buy("ACME", 1, "5.001")).reason == "invalid-price"
        assert (await a.cancel("never")).reason == "unknown-order"
        offer = await a.sell("ACME", 100, 5, client_id="s1")
        assert (await a.sell("ACME", 7, 6, client_id="s1")).reason == "duplicate-id"
        assert (await a.replace(offer, price="5.001")).reason == "invalid-price"
        await b.buy("ACME", 40, 5)
        assert summary([await a.replace(offer, size=40)]) == [("cancelled", "s1", 0, 40)]
        await a.buy("ACME", 100, 4, tif="ioc")
        await trio.sleep(0.1)
        last = a.unread()[-1]
        assert (last.kind, last.reason, last.answers) == ("cancelled", "no-liquidity", "")


BOOK_ONLY = {"route": RoutingStrategy.BOOK_ONLY}
INSTRUCTIONS = [
    ({"hidden": True, "min_size": 200, "route": "book-only"}, BOOK_ONLY),
    ({"post_only": True, "slide": "adjust"}, BOOK_ONLY | {"slide": SlideMode.ADJUST}),
    ({"iso": True}, BOOK_ONLY),
    ({"route": "POST", "venue": "ARCA"}, {"route": RoutingStrategy.POST}),
    ({"peg": "primary", "peg_offset": "-0.01"}, BOOK_ONLY | {"hidden": True, "peg_offset": -100}),
    ({"peg": "midpoint"}, BOOK_ONLY | {"hidden": True, "peg": PegType.MIDPOINT}),
    ({"floor": 200, "display_range": 100, "capacity": "A", "account": "X 1"}, {}),
    (
        {"prevent": "both", "prevent_level": "X", "prevent_group": "g"},
        {"prevent": MatchPrevention.BOTH},
    ),
    ({"tif": "gtd", "expire_at": EXPIRY, "stop": 6}, {"expire_at": 1_780_340_400_250_000_000}),
]


async def test_every_instruction_reaches_the_book(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a:
        events = []
        market.engine.watchers.append(lambda record: events.extend(record.events))
        for stated, implied in INSTRUCTIONS:
            answer = await a.buy("ACME", 500, 4, **stated)
            assert answer.ok, answer.text
            await market.engine.wait_idle()
            orders = [
                e
                for e in events
                if isinstance(e, OrderEvent) and e.event_type is OrderEventType.ACCEPTED
            ]
            terms = orders[-1].terms
            assert (terms.tif, terms.max_floor) == (
                stated.get("tif", "day"),
                stated.get("floor", 0),
            )
            assert terms.stop == stated.get("stop", 0) * 10_000
            own = {
                name: stated[name] for name in stated.keys() & OrderInstructions.__struct_fields__
            }
            expected = (
                {"capacity": "P", "prevent_key": terms.instructions.prevent_key} | own | implied
            )
            assert terms.instructions == OrderInstructions(**expected)


async def test_what_cannot_be_sent_is_an_error_and_harms_nothing(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a:
        for price, stated in [
            ("five", {}),
            (0, {}),
            (5, {"hidden": True, "slide": "multiple"}),
            (5, {"client_id": "\x01" * 21}),
            (5, {"client_id": 7}),
            (5, {"tif": "gtd", "expire_at": EXPIRY.replace(tzinfo=None)}),
        ]:
            with pytest.raises(ValueError, match=r"price|slide|hold|ClOrdID|zone"):
                await a.buy("ACME", 100, price, **stated)
        with pytest.raises(TypeError, match="hiden"):
            await a.buy("ACME", 100, 5, hiden=True)
        with pytest.raises(ValueError, match="state its size and price"):
            await a.replace("of-another-process", size=5)
        bid = await a.buy("ACME", 100, 5, hidden=1, post_only=0, iso=None)
        assert bid.ok
        with trio.fail_after(5), pytest.raises(ValueError, match="ClOrdID is a string"):
            await a.replace(bid, size=50, client_id=7)


async def test_a_string_enum_is_sent_as_its_value(protocol, autojump_clock):
    name = Enum("name", {"FIRST": "b1", "SECOND": "b2", "ACCOUNT": "main"}, type=str)
    async with open_market(protocol) as market, market.on("A") as a:
        with trio.fail_after(5):
            bid = await a.buy("ACME", 100, 5, client_id=name.FIRST, account=name.ACCOUNT)
            moved = await a.replace(name.FIRST, size=50, client_id=name.SECOND)
            gone = await a.cancel(name.SECOND)
        assert (bid.answers, moved.answers, gone.kind) == ("b1", "b2", "cancelled")


async def test_bulk_quotes_are_answered_entry_by_entry(protocol, autojump_clock):
    async with open_market(protocol, "edgx-options") as market:
        async with market.on("A") as a, market.on("B") as b:
            first = await a.quote([Quote("XYZ", "buy", 10, 1), Quote("XYZ", "sell", 10, "1.105")])
            assert summary(first) == [("accepted", "XYZ:B", 10, 0), ("refused", "XYZ:S", 0, 0)]
            assert first[1].reason == "invalid-price"
            await b.sell("XYZ", 4, 1)
            await a.quote([Quote("XYZ", "buy", 5, 1)])
            await a.quote([Quote("XYZ", "buy", 0)])
        assert summary(a.unread()[2:]) == [
            ("fill", "XYZ:B", 6, 4),
            ("replaced", "XYZ:B", 5, 4),
            ("cancelled", "XYZ:B", 0, 4),
        ]


async def test_many_requests_at_once_each_get_their_own_answer(protocol, autojump_clock):
    async def enter_and_cancel(size):
        order = await a.buy(("ACME", "XYZ")[size % 2], size, 4)
        assert (order.size, (await a.cancel(order)).order_id) == (size, order.order_id)

    async with open_market(protocol) as market, market.on("A") as a:
        async with trio.open_nursery() as nursery:
            for size in range(1, 101):
                nursery.start_soon(enter_and_cancel, size)
        assert len(a.unread()) == 200


async def test_heartbeats_keep_an_idle_session_open(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a:
        await trio.sleep({"fix": 200, "boe": 40}[protocol])
        assert (await a.buy("ACME", 1, 5)).ok


async def test_a_refused_logon_says_so(protocol, autojump_clock):
    async with open_market(protocol, password_sha256=digest("secret")) as market:
        with pytest.raises(LogonRefused):
            async with market.client("A", password="wrong").over(market.stream()):
                pass
        async with market.client("A", password="secret").over(market.stream()) as a:
            assert a.connected
        with pytest.raises(Disconnected):
            await a.buy("ACME", 1, 5)


@pytest.mark.parametrize("same_process", [True, False])
async def test_reconnecting_brings_exactly_what_was_missed(protocol, autojump_clock, same_process):
    async with open_market(protocol) as market, market.on("B") as b:
        async with market.on("A") as a:
            await a.buy("ACME", 300, 5, client_id="b1")
            await market.engine.operator.drop_connection("A")
            assert summary([report async for report in a]) == [("accepted", "b1", 300, 0)]
        await b.sell("ACME", 100, 5)
        await b.sell("ACME", 50, 5)
        a = a if same_process else market.client("A", numbers=a.numbers)
        async with a.over(market.stream()):
            missed = a.unread()
            assert summary(missed) == [("fill", "b1", 200, 100), ("fill", "b1", 150, 150)]
            assert (await a.replace(missed[0], size=200)).leaves == 50
        async with a.over(market.stream()):
            assert [report.kind for report in a.unread()] == ["replaced"]


async def test_a_request_that_never_arrived_is_sent_again_once(protocol, autojump_clock):
    async with open_market(protocol) as market:
        a, stream = market.client("A"), market.stream()
        async with a.over(stream):
            await a.buy("ACME", 1, 5, client_id="b1")
            await stream.send_stream.aclose()
            with pytest.raises(Disconnected):
                await a.buy("ACME", 2, 5, client_id="b2")
        await trio.sleep(0.1)
        async with a.over(market.stream()):
            await a.buy("ACME", 3, 5, client_id="b3")
        assert summary(a.unread()) == [("accepted", f"b{size}", size, 0) for size in (1, 2, 3)]


async def test_a_skipped_number_does_no_harm(protocol, autojump_clock):
    async with open_market(protocol) as market, market.on("A") as a:
        await market.engine.operator.skip_seq_num("A")
        assert [(await a.buy("ACME", size, 5)).size for size in (1, 2)] == [1, 2]


async def test_a_reset_gives_up_what_was_missed(protocol, autojump_clock):
    async with open_market(protocol, cancel_on_disconnect=True) as market:
        async with market.on("A") as a:
            await a.buy("ACME", 1, 5)
        await trio.sleep(0.1)
        async with a.over(market.stream(), reset=True):
            await a.buy("ACME", 2, 5)
        assert [report.kind for report in a.unread()] == ["accepted", "accepted"]


async def test_unread_reports_are_bounded_and_never_dropped_in_silence(
    protocol, autojump_clock, monkeypatch
):
    monkeypatch.setattr(link, "UNREAD_REPORTS", 2)
    async with open_market(protocol) as market, market.on("A") as a:
        for size in (1, 2, 3):
            await a.buy("ACME", size, 5)
        with pytest.raises(ReportsDropped):
            await a.receive()
        assert (await a.receive()).size == 2
