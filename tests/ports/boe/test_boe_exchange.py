"""BOE against the real port task, gate and books."""

import socket

import pytest
import trio

from ports.boe import codec, layouts
from support import boe_messages as boe
from support.boe_market import Raw, open_market
from support.boe_messages import types
from support.server import Server

CONFIG = """
[listen]
boe = 0
[symbols]
ACME = { close = 5.00 }
[members.ALPHA]
[ports.B1]
owner = "ALPHA"
protocol = "boe"
[ports.B2]
owner = "ALPHA"
protocol = "boe"
"""


async def test_a_finished_orders_id_may_be_used_again(autojump_clock):
    async with open_market("boe") as market:
        a = await market.raw("A")
        replies = await a.ask(boe.new(1) + boe.new(2))
        assert (replies[1]["type"], replies[1]["OrderRejectReason"]) == ("Order Rejected", "D")
        assert types(await a.ask(boe.cancel(3))) == ["Order Cancelled"]
        assert types(await a.ask(boe.new(4))) == ["Order Acknowledgment"]
        replies = await a.ask(boe.modify(5, "A1", OrderQty=50, Price=50_000) + boe.LOGOUT)
        assert types(replies) == ["Order Modified", "Logout"]
        assert replies[1]["Units"] == [{"UnitNumber": 1, "UnitSequence": 4}]


async def test_a_reserve_refill_is_restated_with_its_new_id(autojump_clock):
    async with open_market("boe") as market:
        a = await market.raw("A", boe.returning(layouts.ORDER_RESTATED, "SecondaryOrderID"))
        await a.ask(boe.new(1, OrderQty=500, MaxFloor=100))
        await (await market.raw("B")).ask(boe.new(1, Side="2"))
        fill, refill = await a.ask()
        assert (fill["LeavesQty"], fill["ContraBroker"]) == (400, "EDGX")
        assert refill["RestatementReason"] == "L"
        assert refill["SecondaryOrderID"] not in (0, refill["OrderID"])


@pytest.mark.parametrize(
    ("letter", "cancels", "counts"), [("M", 1, []), ("S", 0, [2]), ("B", 1, [2])]
)
async def test_a_purge_cancels_the_firms_orders_in_a_symbol(
    autojump_clock, letter, cancels, counts
):
    async with open_market("boe") as market:
        a, a2, b = [await market.raw(name) for name in ("A", "A2", "B")]
        for member in (a, a2, b):
            await member.ask(boe.new(1) + boe.new(2, "X1", Symbol="XYZ"))
        replies = await a.ask(boe.purge(3, "A" + letter, Symbol="ACME"))
        assert types(replies[:cancels]) == ["Order Cancelled"] * cancels
        assert [answer["CancelledOrderCount"] for answer in replies[cancels:]] == counts
        assert [cancel["ClOrdID"] for cancel in await a2.ask()] == ["A1"]
        assert await b.ask() == []


async def test_a_lockout_lasts_until_a_risk_reset(autojump_clock):
    async with open_market("boe") as market:
        a = await market.raw("A")
        await a.ask(boe.new(1))
        replies = await a.ask(boe.purge(2, "FSL", ClearingFirm="ALPH"))
        assert [answer["CancelledOrderCount"] for answer in replies] == [1]
        (refused,) = await a.ask(boe.new(3))
        assert (refused["OrderRejectReason"], refused["Text"][:6]) == ("f", "killed")
        assert types(await a.ask(boe.new(4, RiskReset="F"))) == ["Order Acknowledgment"]


async def test_a_risk_group_is_purged_locked_out_and_reset(autojump_clock):
    async with open_market("boe") as market:
        a = await market.raw("A")
        await a.ask(boe.new(1, RiskGroupID=7) + boe.new(2, "other", RiskGroupID=8))
        purge = boe.purge(3, "FML", ClearingFirm="ALPH", RiskGroups=[{"RiskGroupID": 7}])
        assert [cancel["ClOrdID"] for cancel in await a.ask(purge)] == ["A1"]
        (refused,) = await a.ask(boe.new(4, RiskGroupID=7, RiskReset="SF"))
        assert (refused["OrderRejectReason"], refused["Text"][:13]) == ("f", "group-lockout")
        reset = boe.new(5, RiskGroupID=7, RiskReset="C")
        assert types(await a.ask(reset)) == ["Order Acknowledgment"]


async def test_a_purge_by_group_takes_a_quote_by_its_latest_group(autojump_clock):
    async with open_market("boe", "edgx-options") as market:
        a = await market.raw("A")
        bid, offer = ("XYZ", "1", 10, 10_000), ("XYZ", "2", 10, 11_000)

        def purge(number, group):
            return boe.purge(number, "AS", RiskGroups=[{"RiskGroupID": group}])

        await a.ask(boe.quote_update(1, bid, offer, CustomGroupID=1))
        assert (await a.ask(purge(2, 2)))[-1]["CancelledOrderCount"] == 0
        # The update is still on its way to the book when the purge is read.
        moved = boe.quote_update(3, ("XYZ", "1", 10, 9_900), CustomGroupID=2)
        assert (await a.ask(moved + purge(4, 2)))[-1]["CancelledOrderCount"] == 1
        assert (await a.ask(purge(5, 2)))[-1]["CancelledOrderCount"] == 0
        assert (await a.ask(purge(6, 1)))[-1]["CancelledOrderCount"] == 1


async def test_quotes_are_acknowledged_and_executed_under_their_latest_id(autojump_clock):
    async with open_market("boe", "edgx-options") as market:
        a, b = await market.raw("A"), await market.raw("B")

        async def results(number, *quotes):
            (answer,) = await a.ask(boe.quote_update(number, *quotes, QuoteUpdateID=f"Q{number}"))
            return "".join(entry["QuoteResult"] for entry in answer["Quotes"])

        bid, offer = ("XYZ", "1", 10, 10_000), ("XYZ", "2", 10, 11_000)
        assert await results(1, bid, offer, ("NOPE", "1", 1, 100)) == "AAS"
        assert await results(2, bid, ("XYZ", "2", 5, 11_000)) == "LR"
        await b.ask(boe.new(1, Symbol="XYZ", Capacity="C", OrderQty=2, Price=11_000))
        (fill,) = await a.ask()
        assert (fill["type"], fill["QuoteUpdateID"], fill["LeavesQty"]) == (
            "Quote Execution",
            "Q2",
            3,
        )
        assert await results(3, ("XYZ", "1", 0, 0)) == "U"


async def test_an_order_sent_with_the_login_is_rejected_during_replay(autojump_clock):
    async with open_market("boe") as market:
        await (await market.raw("A")).ask(boe.new(1) + boe.LOGOUT)
        replies = await Raw(market.stream()).ask(boe.login(name="A") + boe.new(2, "A2"))
        assert [one["OrderRejectReason"] for one in replies if one["type"] == "Order Rejected"] == [
            "y"
        ]
        rest = [name for name in types(replies) if name != "Order Rejected"]
        assert rest == ["Login Response", "Order Acknowledgment", "Replay Complete"]


async def test_a_bad_connection_harms_no_other(autojump_clock):
    async with open_market("boe", cancel_on_disconnect=True) as market:
        a, b = await market.raw("A"), await market.raw("B")
        await a.ask(boe.new(1))
        for first, status in [
            (boe.login(name="A"), "B"),
            (b"hello", "M"),
            (boe.login(name="Z"), "N"),
        ]:
            (response,) = await Raw(market.stream()).ask(first)
            assert response["LoginResponseStatus"] == status
        assert [one["LogoutReason"] for one in await b.ask(b"\xba\xba\x01\x00")] == ["!"]
        assert types(await a.ask(boe.cancel(2))) == ["Order Cancelled"]


async def test_a_silent_member_is_logged_out(autojump_clock):
    async with open_market("boe") as market:
        a = await market.raw("A")
        await trio.sleep(4)
        assert await a.ask() == []
        await trio.sleep(0.5)
        assert types(await a.ask()) == ["Logout"]


class Member:
    def __init__(self, server, login):
        self.socket = socket.create_connection(server.address("boe"), timeout=30)
        self.file = self.socket.makefile("rb")
        self.socket.sendall(login)

    def until(self, name):
        replies = []
        while name not in types(replies[-1:]):
            head = self.file.read(4)
            replies.append(
                codec.decode(head + self.file.read(int.from_bytes(head[2:], "little") - 2))
            )
        return [message for message in replies if message["type"] != "Server Heartbeat"]

    def close(self):
        self.file.close()
        self.socket.close()


def test_after_kill_9_a_member_gets_exactly_what_it_missed(tmp_path):
    with Server(tmp_path, CONFIG) as server:
        buyer, seller = Member(server, boe.login()), Member(server, boe.login(name="B2"))
        buyer.socket.sendall(boe.new(1, OrderQty=300))
        (had,) = buyer.until("Order Acknowledgment")[2:]
        seller.socket.sendall(boe.new(1, Side="2"))
        (unsaved,) = buyer.until("Order Execution")
        server.restart()
        buyer.close()
        seller.close()

        more = boe.returning(layouts.ORDER_CANCELLED, "Symbol")
        buyer = Member(server, boe.login(boe.units(had["SequenceNumber"]), more))
        response, fill, cancel, _ = buyer.until("Replay Complete")
        assert response["LastReceivedSequenceNumber"] == 1
        assert response["Units"] == [{"UnitNumber": 1, "UnitSequence": 3}]
        assert fill == unsaved
        assert (cancel["SequenceNumber"], cancel["Symbol"]) == (3, "ACME")  # by the disconnect
        buyer.socket.sendall(boe.new(2))
        assert [one["SequenceNumber"] for one in buyer.until("Order Acknowledgment")] == [4]
        buyer.close()
