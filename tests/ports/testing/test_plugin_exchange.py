"""The in-process exchange's controls."""

from decimal import Decimal

import pytest
import trio

from ports.client import Client, LogonRefused
from ports.engine.logons import digest
from ports.testing.exchange import open_exchange

CONFIG = f"""
hours = "regular"
[symbols]
ACME = {{ close = 5.50 }}
[members.ALPHA]
[members.BETA]
[participants.FUND]
sponsor = "ALPHA"
[ports]
FIX = {{ owner = "FUND" }}
BOE = {{ owner = "FUND", protocol = "boe" }}
SAFE = {{ owner = "BETA", password_sha256 = "{digest("secret")}" }}
"""
BOTH = pytest.mark.parametrize("port", ["FIX", "BOE"])


@pytest.fixture
def config(tmp_path):
    (tmp_path / "gatebook.toml").write_text(CONFIG)
    return tmp_path / "gatebook.toml"


@pytest.fixture
async def market(config):
    async with open_exchange(config) as exchange:
        await exchange.operator.advance_to("10:00")
        yield exchange


def kinds(client):
    return [report.kind for report in client.unread()]


@BOTH
async def test_a_dropped_client_reconnects_and_catches_up(market, port, autojump_clock):
    client = await market.client(port)
    await client.buy("ACME", 100, "5.00")
    await market.operator.drop_connection(port)
    assert await market.client(port) is client
    await market.settle()
    assert kinds(client) == ["accepted", "cancelled"]


@BOTH
async def test_delayed_reports_and_a_skipped_number(market, port, autojump_clock):
    client = await market.client(port)
    await market.operator.delay_reports(port, 2)
    asked = market.time_ns()
    first = await client.buy("ACME", 100, "5.00")
    assert round((market.time_ns() - asked) / 1e9) == 2
    await market.operator.delay_reports(port, 0)
    await market.operator.skip_number(port)
    assert (await client.buy("ACME", 100, "5.00")).sequence >= first.sequence + 2


async def test_the_market_is_the_operators(market, autojump_clock):
    client, operator = await market.client("FIX"), market.operator
    with pytest.raises(ValueError, match="a size is a whole number"):
        await operator.quote("ACME", "4.90", None, size=100.0)
    await operator.quote("acme", "4.90", None)
    await operator.sale("ACME", "4.95")
    short = await client.sell("ACME", 100, "4.80", side="short")
    assert short.working_price == Decimal("4.91")
    await operator.halt("ACME")
    await client.buy("ACME", 100, "5.00")
    await market.settle()
    assert kinds(client) == ["accepted", "accepted"]
    await operator.resume("ACME")
    await market.settle()
    assert kinds(client) == ["fill", "fill"]
    with pytest.raises(ValueError, match="never goes back"):
        await operator.advance_to("09:00")
    await operator.next_day()
    await operator.set_breaker("ACME", False)
    assert (await (await market.client("FIX", reset=True)).buy("ACME", 100, "5.00")).ok


async def test_only_the_sponsor_controls_its_participant(market, autojump_clock):
    client, alpha = await market.client("FIX"), market.firm("ALPHA")
    await alpha.set_firm("FUND", max_notional=100)
    assert (await client.buy("ACME", 100, "5.00")).reason == "max-notional"
    await alpha.set_firm("FUND", max_notional=None)
    await alpha.kill("FUND")
    assert (await client.buy("ACME", 100, "5.00")).reason == "killed"
    with pytest.raises(PermissionError, match="BETA may not release FUND"):
        await market.firm("BETA").release("FUND")
    with pytest.raises(ValueError, match="max_shares"):
        await alpha.set_port("FIX", max_shares="lots")
    await alpha.release("FUND")
    assert (await client.buy("ACME", 100, "5.00")).ok


async def test_names_and_passwords_are_checked(market, autojump_clock):
    with pytest.raises(ValueError, match="the ports are FIX, BOE, SAFE"):
        await market.client("F9")
    with pytest.raises(ValueError, match="the firms are ALPHA, BETA, FUND"):
        market.firm("GAMMA")
    with pytest.raises(LogonRefused):
        await market.client("SAFE", password="guess")
    assert (await market.client("SAFE", password="secret")).connected


async def test_a_client_of_ones_own_gets_a_stream(market, autojump_clock):
    async with Client("BOE", "boe", clock=market.time_ns).over(market.stream("boe")) as client:
        assert (await client.buy("ACME", 100, "5.00")).ok


async def test_waiting_in_vain_ends(config, autojump_clock):
    with pytest.raises(TimeoutError, match="virtual time"):
        async with open_exchange(config):
            await trio.sleep_forever()


async def test_a_default_with_a_raise_for_today(market, autojump_clock):
    alpha = market.firm("ALPHA")
    await alpha.set_firm("*", max_shares=100)
    await alpha.set_port("BOE", max_rate=50, note="new algorithm")
    await alpha.set_firm("FUND", max_shares=500, today=True, note="x" * 500)
    with pytest.raises(ValueError, match="the limit is 500"):
        await alpha.set_firm("FUND", max_shares=1, note="x" * 501)
    assert (await (await market.client("FIX")).buy("ACME", 200, "5.00")).ok
    await market.operator.next_day()
    await market.operator.advance_to("10:00")
    assert (await (await market.client("BOE")).buy("ACME", 200, "5.00")).reason == "max-shares"
    assert "new algorithm" in [entry.note for entry in market._engine.audit_trail.entries()]
    with pytest.raises(PermissionError):
        await market.firm("FUND").set_firm("*", max_shares=500)


async def test_a_sheet_applies_whole_or_not_at_all(market, tmp_path, autojump_clock):
    sheet, client = tmp_path / "limits.csv", await market.client("FIX")
    sheet.write_text("firm,max_shares,restricted\n*,100,\nFUND,,@house.csv\n")
    with pytest.raises(ValueError, match=r"row 3.*house\.csv"):
        await market.firm("ALPHA").apply_sheet(sheet)
    assert (await client.buy("ACME", 200, "5.00")).ok
    (tmp_path / "house.csv").write_text("Symbol\nACME\n")
    await market.firm("ALPHA").apply_sheet(sheet)
    assert (await client.buy("ACME", 200, "5.00")).reason == "max-shares"
    assert (await client.buy("ACME", 100, "5.00")).reason == "restricted-symbol"
