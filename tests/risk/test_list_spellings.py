"""One security is one symbol in any spelling, and an ambiguous spelling loosens nothing."""

from itertools import combinations

import pytest

from exchange.model.enums import Scope
from exchange.model.events import Listing
from exchange.model.prices import DOLLAR
from exchange.model.symbols import list_keys
from ports.inputs.list_report import ListReport
from risk.settings import parse
from risk.settings_change import Edit, apply_now
from support.direct_market import open_direct_market

SPELLINGS = {
    "ACME": "acme,ACME US,ACME US Equity,ACME UN Equity,ACME.O,ACME.OQ,ACME.N,ACME.US,NYSE:ACME",
    "ACME.A": "ACME A,ACME/A,ACME/A US Equity,ACMEa.N,ACME_A,ACME-A,ACME-A.US",
    "ACME^B": "ACME$B,ACME PRB,ACME PR B,ACME.PR.B,ACME/PB,ACME-PB,ACMEpB,ACME_pb.N,ACME-B,ACMEPRB",
    "ACME$C": "ACME^C,ACME-PC,ACME-P-C,NYSE:ACME/PC",
    "ACME.PR": "ACME$,ACME-,ACMEp,ACME-P",
    "ACME.WS": "ACME+,ACME WS,ACME/WS,ACME-WT,ACME.W,ACME_t.N",
    "ACME+A": "ACME.WS.A,ACME WSA,ACME/WS/A,ACME-WTA",
    "ACME.U": "ACME=,ACME U,ACME-UN,ACME/U,ACME_u.N",
    "ACME.RT": "ACME RT,ACMEr,ACME.R,ACME-RI",
    "ACME.WI": "ACME#,ACMEw,ACME WI",
    "ACME250117C00005000": "ACME  250117C00005000",
}


def floor_of(*symbols):
    return open_direct_market(symbols=[Listing(symbol, 10 * DOLLAR) for symbol in symbols])


async def shortable(market, symbols):
    return [one for one in symbols if await market.judge(symbol=one, side="short") == "passes"]


@pytest.mark.parametrize("symbol", SPELLINGS)
async def test_each_spelling_binds_its_security_and_no_other(symbol):
    async with floor_of(*SPELLINGS) as market:
        for entry in SPELLINGS[symbol].split(","):
            await market.set("ALPHA", "F1", restricted=[entry], easy_to_borrow=None)
            assert set(SPELLINGS) - set(await shortable(market, SPELLINGS)) == {symbol}, entry
            await market.set("ALPHA", "F1", restricted=None, easy_to_borrow=[entry])
            assert await shortable(market, SPELLINGS) == [symbol], entry


def test_tickers_that_only_look_alike_share_no_key():
    tickers = "AAPL AA^L INNPF INN^F GOOG GOOGL GOOG.L HEI HEI.A HEIA MKC MKC.V C.WS CWS"
    for one, other in combinations(tickers.split(), 2):
        assert set(list_keys(one)).isdisjoint(list_keys(other)), (one, other)


async def test_an_entry_that_could_be_two_symbols_restricts_both_and_lends_neither():
    both = ["ACME.B", "ACME^B"]
    async with floor_of(*both) as market:
        for setting, outcome in ("restricted", "ACME.B and ACME^B"), ("easy_to_borrow", "neither"):
            await market.set("ALPHA", "F1", **{setting: ["ACME-B"]})
            assert await shortable(market, both) == []
            await market.set("ALPHA", "F1", **{setting: None})
            report = ListReport()
            report.match(["ACME-B"], setting, market.engine.gate.symbol_index)
            [warning] = report.warnings(setting)
            assert warning.endswith(f"ACME-B could be ACME.B or ACME^B (it counts for {outcome})")


@pytest.mark.parametrize(
    ("entry", "lent"), [("ACME-B", "ACME-B"), ("ACME.B", "ACME.B"), ("ACME$B", "ACME-B")]
)
async def test_a_symbol_here_may_itself_be_spelt_ambiguously(entry, lent):
    async with floor_of("ACME.B", "ACME-B") as market:
        await market.set("ALPHA", "F1", easy_to_borrow=[entry])
        assert await shortable(market, ["ACME.B", "ACME-B"]) == [lent]


async def test_a_symbol_that_is_added_later_can_make_an_entry_ambiguous():
    async with floor_of("ACME.B") as market:
        await market.set("ALPHA", "F1", easy_to_borrow=["ACME-B"])
        assert await shortable(market, ["ACME.B"]) == ["ACME.B"]
        await market.engine.operator.add_symbol(Listing("ACME^B", 10 * DOLLAR))
        assert await shortable(market, ["ACME.B", "ACME^B"]) == []


async def test_layers_combine_across_spellings():
    symbols = ["ACME^B", "BOLT", "BRK.B"]
    async with floor_of(*symbols) as market:
        await market.set("ALPHA", "FUND", easy_to_borrow=["ACME PRB", "BRK B"])
        await market.set("FUND", "F1", easy_to_borrow=["ACME$B", "BOLT"])
        assert await shortable(market, symbols) == ["ACME^B"]
        assert (await market.judge(symbol="BRK.B", side="short"))[1] == "FUND"
        await market.set("ALPHA", "FUND", restricted=["ACME PRB"])
        await market.set("FUND", "F1", restricted=["ACME$B", "BOLT"])
        effective = market.engine.gate.effective(Scope.PORT, "F1")
        assert effective["easy_to_borrow"].value == ["ACME.PRB"]
        assert effective["restricted"].value == ["ACME.PRB", "BOLT"]
        assert await market.judge(symbol="ACME^B") == ("restricted-symbol", "ALPHA")


async def test_a_list_that_was_stored_with_a_vendors_suffix_matches():
    async with floor_of("ACME", "BOLT") as market:
        apply_now(
            market.engine.gate, "ALPHA", [Edit((Scope.PORT, "F1"), {"restricted": ["ACME.US"]})]
        )
        assert await shortable(market, ["ACME", "BOLT"]) == ["BOLT"]


def test_a_stored_list_reads_again_as_itself():
    for setting in ("restricted", "easy_to_borrow"):
        stored = parse(setting, ",".join(SPELLINGS.values()))
        assert parse(setting, stored) == stored
