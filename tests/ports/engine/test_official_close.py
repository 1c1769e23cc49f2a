"""The operator's official close, and round lots by price, by every way in."""

from functools import partial

import httpx
import pytest
import trio
from click.testing import CliRunner

from exchange.journal.disk import MemoryDisk
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Listing
from exchange.model.prices import DOLLAR
from exchange.rules.trading_hours import eastern_to_ns
from exchange.runtime.clock import Clock
from ports.cli import main
from ports.config.loader import load
from ports.scenario.narration import describe
from ports.scenario.parser import parse
from ports.scenario.runner import play_case
from ports.testing.exchange import open_exchange
from ports.testing.server import Server
from support.api import open_api, token
from support.direct_market import MONDAY, open_direct_market

CLOSE = "/v1/symbols/acme/close"
MARKET = """
[symbols]
ACME = { close = 5.50 }
[members.ALPHA]
[ports.A1]
owner = "ALPHA"
"""


def configured(folder, text):
    (folder / "gatebook.toml").write_text(text)
    return folder / "gatebook.toml"


async def test_the_route_says_which_day_and_is_audited():
    async with open_api(
        clock=Clock(wall_ns=eastern_to_ns(MONDAY, "08:00")), hours="regular"
    ) as api:
        early = await api.ask(OPERATOR, "POST", CLOSE, {"price": "5.50"})
        assert (early["day"], early["close"], early["official_close"]) == ("previous", 5.5, None)
        await api.engine.operator.advance_to(eastern_to_ns(MONDAY, "16:05"))
        late = await api.ask(OPERATOR, "POST", CLOSE, {"price": 6})
        assert (late["day"], late["close"], late["official_close"]) == ("today", 5.5, 6)

        for price in (0, -1, "5.00001", 10**7, "NaN", "five", None):
            refused = await api.send(OPERATOR, "POST", CLOSE, {"price": price})
            assert (refused.status_code, "price" in refused.text) == (400, True)
        assert (await api.send("ALPHA", "POST", CLOSE, {"price": 1})).status_code == 403

        notes = [
            one["what"] for one in await api.items(OPERATOR, "/v1/audit") if not one["refused"]
        ]
        assert notes == ["official close of ACME: 6.00", "official close of ACME: 5.50"]
        await api.ask(OPERATOR, "POST", "/v1/next-day")
        rolled = await api.get("BETA", "/v1/symbols/ACME")
        assert (rolled["close"], rolled["official_close"], rolled["trigger_price"]) == (
            6,
            None,
            5.4,
        )


async def test_the_command_says_when_it_was_the_previous_days():
    async with open_api(
        clock=Clock(wall_ns=eastern_to_ns(MONDAY, "08:00")), hours="regular"
    ) as api:
        env = {"GATEBOOK_URL": str(api.client.base_url), "GATEBOOK_TOKEN": token(OPERATOR)}
        run = partial(CliRunner().invoke, main, ["market", "close", "ACME", "6.25"], env=env)
        assert (await trio.to_thread.run_sync(run)).output == (
            "ACME: the previous day's official close is 6.25."
            " The market has not opened, so it is the prior close from now on.\n"
        )


def test_the_command_on_the_plugins_server(tmp_path):
    server = Server(configured(tmp_path, MARKET), tmp_path)
    server.start()
    try:
        secret = server.token(OPERATOR)
        env = {"GATEBOOK_URL": server.url, "GATEBOOK_TOKEN": secret}
        said = CliRunner().invoke(main, ["market", "close", "acme", "6.25"], env=env)
        assert said.output == (
            "ACME: today's official close is 6.25. It becomes the prior close when the day rolls.\n"
        )
        signed = {"Authorization": f"Bearer {secret}"}
        with httpx.Client(base_url=server.url, headers=signed, trust_env=False, timeout=60) as http:
            http.post("/v1/next-day").raise_for_status()
            assert http.get("/v1/symbols/ACME").json()["close"] == 6.25
    finally:
        server.kill()


async def test_the_plugins_exchange_takes_it_in_dollars(tmp_path, autojump_clock):
    async with open_exchange(configured(tmp_path, MARKET)) as gatebook:
        await gatebook.operator.close("acme", "10.00")
        await gatebook.operator.next_day()
        await gatebook.operator.quote("ACME", "8.00", "9.50")
        await gatebook.operator.sale("ACME", "9.00")
        member = await gatebook.client("A1", reset=True)
        await member.sell("ACME", 100, "8.00", side="short", tif="ioc")
        await gatebook.settle()
        assert member.unread()[-1].reason == "short-sale-price"
        with pytest.raises(ValueError, match="price"):
            await gatebook.operator.close("ACME", 0)


def test_the_story_says_which_close_it_was():
    steps = "close ACME 6; at 09:00; close ACME 7; at 10:00; sale ACME 8; next-day"
    (case,) = parse(f"symbol ACME close=5.50; {steps}".replace("; ", "\n"))
    assert [line.words for _, lines in describe(play_case(case)) for line in lines] == [
        "ACME: today's official close is 6.00, and becomes the prior close at the roll",
        "ACME: the prior close is now 6.00, the official close",
        "ACME: the prior close is now 7.00",
        "ACME: the prior close is now 8.00, the last sale in regular hours",
    ]


TIERS = {
    "0": 100,
    "250": 100,
    "250.0001": 40,
    "1000": 40,
    "1000.01": 10,
    "10000": 10,
    "10000.01": 1,
}


def lots(folder, top):
    entries = "".join(f"S{n} = {{ close = {close} }}\n" for n, close in enumerate(TIERS))
    text = MARKET.replace("ACME = { close = 5.50 }", entries + "OWN = { close = 500, lot = 100 }")
    return [listing.lot or 100 for listing in load(configured(folder, top + text)).symbols]


def test_lots_by_price_in_the_configuration(tmp_path):
    assert lots(tmp_path, 'round_lots = "by-price"') == [*TIERS.values(), 100]
    for top in ("", 'round_lots = "100"', "round_lots = 100"):
        assert set(lots(tmp_path, top)) == {100}
    with pytest.raises(InputError, match=r"round_lots.*by-price"):
        lots(tmp_path, 'round_lots = "by price"')


def test_an_option_keeps_its_lot_of_one_contract(tmp_path):
    text = f'venue = "edgx-options"\nround_lots = "by-price"{MARKET}'.replace("5.50", "300")
    assert load(configured(tmp_path, text)).symbols[0].lot == 0


def test_lots_by_price_in_a_symbols_file(tmp_path):
    (tmp_path / "s.csv").write_text("Symbol,Close,Round Lot\nDEAR,300,\nOWN,300,100\nMORE,300,\n")
    text = f'symbols_file = "s.csv"\nround_lots = "by-price"{MARKET}'
    text = text.replace("[symbols]", "[symbols]\nMORE = { close = 2000 }")
    found = {one.symbol: one.lot for one in load(configured(tmp_path, text)).symbols}
    assert found == {"DEAR": 40, "OWN": 100, "MORE": 10, "ACME": 0}


def test_init_asks_for_lots_by_price(tmp_path):
    assert CliRunner().invoke(main, ["init", str(tmp_path)]).exit_code == 0
    assert load(tmp_path).round_lots == "by-price"


async def test_an_added_symbol_gets_its_lot_and_keeps_it(autojump_clock):
    disk = MemoryDisk()

    def added_lots(engine):
        return [engine.gate.reference_prices[name].instrument.lot for name in ("DEAR", "OWN")]

    async with open_direct_market(disk=disk, round_lots="by-price") as market:
        await market.engine.operator.add_symbol(Listing("DEAR", 2_000 * DOLLAR))
        await market.engine.operator.add_symbol(Listing("OWN", 2_000 * DOLLAR, lot=100))
        assert added_lots(market.engine) == [10, 100]
    async with open_direct_market(disk=disk) as market:
        assert added_lots(market.engine) == [10, 100]
