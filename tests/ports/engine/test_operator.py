"""All that the operator supplies has a bound, and an act takes effect whole or not at all."""

import pytest
import trio

from exchange.model.commands import AwayQuote, Sale, Timer
from exchange.model.errors import InputError
from exchange.model.events import AuditNote, Listing, PortSpec
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from exchange.rules.trading_hours import MINUTE, eastern_to_ns
from ports.config.model import ResourceLimits
from ports.engine import operator_checks as checks
from support.direct_market import MONDAY, open_direct_market

DAY = 24 * 60 * MINUTE
DIGEST = "a" * 64
WIRED = [PortSpec("W", "ALPHA")]
ONE_AT_A_TIME = ResourceLimits(channel_batches=1, batch_commands=1)


def listed(field):
    return lambda operator, value: operator.add_symbol(Listing("NEW", **{field: value}))


def quotes(count):
    return [AwayQuote("ACME", f"V{n}", DOLLAR, 100, 0, 0) for n in range(count)]


# The field, the act, the most that passes, and values that do not.
BOUNDS = [
    ("lot", listed("lot"), MAX_SIZE, [MAX_SIZE + 1, -1, 1.5, True]),
    ("multiplier", listed("multiplier"), 10**6, [10**6 + 1, -1]),
    ("adv", listed("adv"), 10**12, [10**12 + 1, 2**64]),
    ("close", listed("close"), MAX_PRICE, [MAX_PRICE + 1, -1, 5.5]),
    ("luld", listed("luld"), 2, [3, 1.0]),
    ("series", listed("series"), "S" * 64, ["S" * 65, "a\nb", "\ud800"]),
    ("listing", listed("listing"), "N" * 32, ["N" * 33, "", "a\x01"]),
    ("symbol", lambda o, name: o.add_symbol(Listing(name)), "S" * 24, ["S" * 25, ""]),
    ("name", lambda o, name: o.add_firm(name), "F" * 64, ["F" * 65, "Operator", "ALPHA"]),
    ("token_sha256", lambda o, text: o.add_firm("NEW", "", text), DIGEST, ["a" * 65, "A" * 64]),
    ("token_sha256", lambda o, text: o.replace_token("BETA", text), DIGEST, ["secret"]),
    ("name", lambda o, name: o.add_port(PortSpec(name, "BETA")), "P" * 64, ["P" * 65, "W"]),
    ("name", lambda o, name: o.add_port(PortSpec(name, "BETA", "boe")), "PPPP", ["PPPPP"]),
    (
        "password_sha256",
        lambda o, text: o.add_port(PortSpec("P", "BETA", password_sha256=text)),
        DIGEST,
        ["a" * 65],
    ),
    ("price", lambda o, price: o.set_close("ACME", price), MAX_PRICE, [MAX_PRICE + 1, 0, 5.5]),
    ("price", lambda o, price: o.sale("ACME", price), MAX_PRICE, [MAX_PRICE + 1, 0, 5.5]),
    ("size", lambda o, size: o.sale("ACME", DOLLAR, size), MAX_SIZE, [MAX_SIZE + 1, 0, 1.5]),
    ("venue", lambda o, count: o.play(quotes(count)), 64, [65]),
    ("events", lambda o, count: o.play([Sale("ACME", 10 * DOLLAR, 1)] * count), 5000, [5001]),
    ("next_in", lambda o, number: o.set_seq_nums("W", number, 5), 2**31 - 1, [2**31, 0, 1.5]),
    ("seconds", lambda o, seconds: o.delay_reports("W", seconds), 3600, [3601, float("nan")]),
    (
        "time",
        lambda o, days: o.advance_to(eastern_to_ns(MONDAY, "10:00") + days * DAY),
        366,
        [367, 2**64],
    ),
]


@pytest.mark.parametrize(("field", "act", "most", "wrong"), BOUNDS, ids=[row[0] for row in BOUNDS])
async def test_a_value_past_its_bound_changes_nothing(field, act, most, wrong, mock_clock):
    async with open_direct_market(ports=WIRED) as market:
        engine = market.engine
        for value in wrong:
            with pytest.raises(InputError, match=f"^{field} "):
                await act(engine.operator, value)
        await engine.wait_idle()
        assert market.events == []
        now = engine.clock.market_ns()
        await act(engine.operator, most)
        assert market.events or engine.clock.market_ns() > now


@pytest.mark.parametrize(
    ("bound", "present", "add"),
    [
        ("MAX_SYMBOLS", 3, lambda operator, name: operator.add_symbol(Listing(name))),
        ("MAX_FIRMS", 4, lambda operator, name: operator.add_firm(name)),
        ("MAX_PORTS", 5, lambda operator, name: operator.add_port(PortSpec(name, "BETA"))),
    ],
)
async def test_only_so_many_can_be_added(bound, present, add, monkeypatch, mock_clock):
    monkeypatch.setattr(checks, bound, present + 1)
    async with open_direct_market() as market:
        await add(market.engine.operator, "LAST")
        with pytest.raises(InputError, match=f"at most {present + 1} "):
            await add(market.engine.operator, "MORE")


async def test_two_firms_cannot_share_a_token(mock_clock):
    async with open_direct_market() as market:
        await market.engine.operator.replace_token("ALPHA", DIGEST)
        with pytest.raises(InputError, match="in use"):
            await market.engine.operator.replace_token("BETA", DIGEST)
        assert market.engine.gate.directory.firms["BETA"].token_sha256 == ""


async def test_a_refused_tape_uses_up_no_venue_names(mock_clock):
    async with open_direct_market() as market:
        with pytest.raises(InputError, match="price"):
            await market.engine.operator.play([*quotes(64), Sale("ACME", 0, 100)])
        await market.engine.operator.quote("ACME", "ANOTHER", DOLLAR, 100, 0, 0)


def notes(floor):
    return sum(isinstance(event, AuditNote) for event in floor.events)


def marks(floor):
    return floor.engine.gate.reference_prices.values()


def sales(floor):
    return sum(isinstance(event, Sale) for event in floor.events)


# Each act, and its effects. Either all of the effects are there or none is.
ACTS = {
    "halt": (lambda o: o.halt("ACME"), lambda f: [notes(f), any(m.halted for m in marks(f))]),
    "breaker": (
        lambda o: o.set_breaker("ACME", True),
        lambda f: [notes(f), any(m.breaker for m in marks(f))],
    ),
    "close": (
        lambda o: o.set_close("ACME", DOLLAR),
        lambda f: [notes(f), any(getattr(event, "official_close", 0) for event in f.events)],
    ),
    "halt all": (lambda o: o.halt_market(1), lambda f: [notes(f), *(m.halted for m in marks(f))]),
    "tape": (
        lambda o: o.play([Sale("ACME", 10 * DOLLAR, 100)] * 5),
        lambda f: [sales(f) > 0, sales(f) == 5],
    ),
    "next day": (lambda o: o.next_day(), lambda f: [notes(f), f.engine.gate.day.index]),
    "add symbol": (
        lambda o: o.add_symbol(Listing("NEW")),
        lambda f: [
            notes(f),
            "NEW" in f.engine.gate.reference_prices,
            "NEW" in f.engine.books.channels,
        ],
    ),
}


@pytest.mark.parametrize("hours", ["always", "regular"])
@pytest.mark.parametrize(("act", "effects"), ACTS.values(), ids=ACTS)
async def test_an_act_is_whole_or_undone_whenever_its_caller_is_cancelled(
    act, effects, hours, autojump_clock
):
    seen = set()
    for turns in (0, 1, 2, 4, 8, 100):
        async with open_direct_market(hours=hours, limits=ONE_AT_A_TIME) as market:
            with trio.CancelScope() as caller:

                async def cancel_later(turns=turns, caller=caller):
                    for _ in range(turns):
                        await trio.lowlevel.checkpoint()
                    caller.cancel()

                market.engine.tasks.start_soon(cancel_later)
                if not turns:
                    caller.cancel()
                await market.engine.books.send("ACME", Timer())  # the channel is now full
                await act(market.engine.operator)
            await trio.sleep(1)
            await market.engine.wait_idle()
            found = set(map(bool, effects(market)))
            assert len(found) == 1, f"half done when cancelled after {turns} turns"
            seen |= found
    assert True in seen
