"""What Cboe's ports accept, routing fields and purges, through a whole exchange."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from exchange.journal.disk import MemoryDisk
from exchange.model.events import PortSpec
from support.fix_harness import logged_on
from support.small_market import connected, market, running

PORTS = [
    PortSpec("F", "ALPHA", cancel_on_disconnect=False),
    PortSpec("LAX", "ALPHA", ignore_unknown_tags=True),
    PortSpec("COPY", "ALPHA", "drop"),
]
TIME = "60=20260105-15:00:00"
PARTIES = "453=2|448=X|447=D|452=1|448=Y|447=D|452=3"


@asynccontextmanager
async def session(name="F", disk=None, next_out=1):
    async with (
        running(market(ports=PORTS), disk) as engine,
        connected(engine, name, next_out) as member,
    ):
        assert (await member.log_on())[35] == "A"
        yield member


def buy(member, client_id, more="", header="", symbol="ACME"):
    member.send("D", f"{header}11={client_id}|55={symbol}|54=1|38=100|40=2|44=9|{TIME}|{more}")


async def answers(member, *tags):
    return [message.pick(*tags) for message in await member.sync()]


async def test_a_cancel_or_replace_may_leave_out_what_its_order_says():
    async with session() as member:
        for client_id in "abc":
            buy(member, client_id)
        buy(member, "other", symbol="BOLT")  # its symbol must not be taken for theirs
        ids = dict(await answers(member, 11, 37))
        for client_id in "abc":
            member.send("G", f"11={client_id}2|41={client_id}|38=200|{TIME}")
        assert await answers(member, 150, 55, 38, 44) == [("5", "ACME", "200", "9.00")] * 3
        for order_id in (ids["a"], ids["b"], ids["b"], "ZZZZ", "?"):
            member.send("F", f"11=x|37={order_id}")
            await member.flush()
        assert sorted(await answers(member, 35, 39, 41)) == [
            ("8", "4", "a2"),
            ("8", "4", "b2"),
            ("9", "4", "b2"),
            ("9", "8", "NONE"),
            ("9", "8", "NONE"),
        ]
        member.send("F", f"11=x|37={ids['c']}|152=5")
        member.send("G", f"11=c3|41=c2|44=0|{TIME}")
        assert await answers(member, 35, 39, 41, 37) == [("9", "0", "c2", ids["c"])] * 2
        member.send("F", "11=x")
        member.send("F", "37=1")
        assert await answers(member, 35, 371) == [("3", "41"), ("3", "11")]


@pytest.mark.parametrize(
    "nothing",
    ["99=0", "99=0.0000", "9622=0.00", "388=0|389=0", "152=0", "7699=0", "202=0|201=0", "111=0"],
)
def test_a_field_that_asks_for_nothing_changes_nothing(nothing):
    harness = logged_on()
    (plain,) = harness.order("a", 1, 100, "ACME", "5")
    for _ in range(2):
        assert harness.order("a", 1, 100, "ACME", "5", nothing)[0].terms == plain.terms
        (market_order,) = harness.order("a", 1, 100, "ACME", None, f"44=0|{nothing}")
        assert market_order.terms.price == 0


async def test_unknown_tags_are_passed_over_only_where_the_port_says_so():
    async with running(market(ports=PORTS)) as engine:
        async with connected(engine, "F") as member:
            assert await member.log_on("6000=x") is None
        async with connected(engine, "F") as member:
            await member.log_on()
            buy(member, "a", PARTIES)
            assert await answers(member, 35, 371) == [("3", "453")]
        async with connected(engine, "LAX") as member:
            assert (await member.log_on("6000=x"))[35] == "A"
            for client_id in "ab":
                buy(member, client_id, f"{PARTIES}|75=20260105", header="1128=4|")
            buy(member, "c", f"{PARTIES}|9622=0.05")
            assert await answers(member, 150, 58, 38, 44) == [
                ("0", None, "100", "9.00"),
                ("0", None, "100", "9.00"),
                ("8", "A: unsupported (DiscretionAmount 0.05)", "100", "9"),
            ]


async def test_routing_fields_come_back_reversed_in_the_header_even_after_a_restart():
    disk, routed = MemoryDisk(), "115=CLNT|116=DESK|"
    async with session(disk=disk) as member:
        buy(member, "a", header=routed)
        buy(member, "a", header=routed)
        buy(member, "b", "210=5", header=routed)
        for _ in range(2):
            member.send("F", f"{routed}11=x|41=none|55=ACME")
        buy(member, "plain", symbol="BOLT")
        reports = await member.sync()
        assert [r.pick(128, 129) for r in reports if r[55 if 55 in r else 35] != "BOLT"] == [
            ("CLNT", "DESK")
        ] * 5
        assert [128 in r for r in reports if r[11] == "plain"] == [False]
        buy(member, "long", header=f"115={'x' * 65}|")
        assert "OnBehalfOfCompID of more than 64" in (await member.sync())[0][58]
        member.send("5")
        await member.receive()
    async with session(disk=disk, next_out=member.next_out) as member:
        async with connected(member.engine, "COPY") as copy:
            await copy.log_on()
            member.send("D", f"11=s|55=ACME|54=2|38=100|40=1|{TIME}")
            reports = await member.sync()
            assert {r.pick(11, 128) for r in reports} == {("a", "CLNT"), ("s", None)}
            assert await answers(copy, 128) == [(None,)] * 3
        (fill,) = [r for r in reports if r[11] == "a"]
        member.send("2", f"7={fill[34]}|16={fill[34]}")
        (again,) = await member.sync()
        assert [tag for tag, _ in again.pairs[6:12]] == [56, 43, 122, 128, 129, 150]
        tags = [tag for tag, _ in fill.pairs]
        assert tags[tags.index(375) + 1] < 5000 and fill[9730] == "A"


@pytest.mark.parametrize(
    ("instruction", "expected"),
    [
        ("AM", [("4", None, None)] * 2),
        ("AS", [("M", "p1", "2")]),
        ("AB", [("4", None, None)] * 2 + [("M", "p1", "2")]),
        ("FSL", [("M", "p1", "2")]),
    ],
)
async def test_a_purge_is_answered_in_its_style(instruction, expected):
    async with session() as member:
        buy(member, "a")
        buy(member, "b", symbol="BOLT")
        await member.sync()
        member.send("F", f"7700={instruction}|7695=p1|439=ALPH")
        assert await answers(member, 150, 7695, 7696) == expected
        buy(member, "c", "7692=F")
        member.send("F", "7700=A")
        assert await answers(member, 150, 11) == [("0", "c"), ("4", "c")]


async def test_a_risk_group_is_purged_and_locked_out_until_each_reset():
    async with session() as member:
        buy(member, "kept", "7699=8")
        for attempt in "12":  # the second time, a template could have been learnt
            buy(member, f"a{attempt}", "7699=7|7692=C")
            member.send("F", "115=ALPH|7700=FBL|7695=p|7698=2|7699=7|7699=9")
            assert (await answers(member, 150, 7696, 128))[-1] == ("M", "1", "ALPH")
            buy(member, f"b{attempt}", "7699=7")
            buy(member, f"c{attempt}", "7699=7|7692=C", header="97=Y|")
            assert [text[3:16] for (text,) in await answers(member, 58)] == ["group-lockout"] * 2
        buy(member, "d", "7699=65536")
        buy(member, "e", "7699=65535")
        assert await answers(member, 150) == [("8",), ("0",)]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ("7700=X", "MassCancelInst X"),
        ("7700=AS|54=1", "Side"),
        ("7700=AS|41=a", "OrigClOrdID"),
        ("7700=AS|66=list", "ListID"),
        ("7700=AS|48=BOLT|22=8", "SecurityID"),
        ("7700=FSL|439=ALPH|55=ACM", "unknown-symbol"),
        ("7700=FS", "ClearingFirm"),
        ("7700=AS|65=B", "SymbolSfx"),
        ("7700=AS|7699=0", "RiskGroupID 0"),
        ("7693=1", "MassCancel 1"),
    ],
)
async def test_a_purge_that_cannot_be_honoured_is_refused_by_name(fields, named):
    async with session() as member:
        buy(member, "a")
        await member.sync()
        member.send("F", f"7695=p1|{fields}")
        (reject,) = await member.sync()
        assert reject.pick(35, 7695) == ("9", "p1") and named in reject[58]


async def test_on_options_a_purge_takes_a_series_and_refuses_a_root():
    config = replace(market(ports=PORTS), venue="edgx-options")
    async with running(config) as engine, connected(engine, "F") as member:
        await member.log_on()
        member.send("F", "7700=AS|7695=p1|55=XYZ")
        assert "not a root" in (await member.sync())[0][58]
        member.send("F", "7700=AS|7695=p2|55=ACME")
        assert await answers(member, 150, 7696) == [("M", "0")]


def test_a_business_reject_names_its_message():
    harness = logged_on()
    harness.send("R", "131=q7|146=1|55=ACME")
    assert harness.replies()[0].pick(35, 379) == ("j", "q7")
