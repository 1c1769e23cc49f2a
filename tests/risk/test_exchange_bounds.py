"""The exchange's own bounds on money, and sums too large for a machine's integers."""

from exchange.journal import frames, snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from ports.config.model import ResourceLimits
from support.direct_market import new, open_direct_market

A_TRILLION = {"side": "sell", "size": 125_000, "price": 8_000_000}


async def test_one_ports_exposure_is_bounded_and_stops_no_other_port(mock_clock):
    async with open_direct_market() as market:
        await market.engine.ports["F1"].enter([new(**A_TRILLION) for _ in range(399)])
        assert await market.judge(**A_TRILLION) == "passes"
        assert await market.judge(size=1, price=0.0001) == ("credit-limit", "")
        await market.engine.ports["H1"].enter([new("H1", **A_TRILLION) for _ in range(399)])
        assert await market.judge(port="H1", **A_TRILLION) == "passes"
        await market.set("ALPHA", "ALPHA", gross_limit=1)
        assert market.engine.gate.accounts["ALPHA"].gross() == 800 * 10**12 * DOLLAR
        assert [alert.percent for alert in market.engine.alerts] == [50, 70, 90, 100]


async def test_a_trade_past_sixty_four_bits_is_recorded_and_recovered(mock_clock):
    disk = MemoryDisk()
    async with open_direct_market(disk=disk, limits=ResourceLimits(segment_bytes=1)) as market:
        await market.rest(side="sell", size=MAX_SIZE, price=None, stop=10)
        await market.engine.operator.quote("ACME", "NYSE", MAX_PRICE, MAX_SIZE, 0, 0)
        await market.engine.operator.sale("ACME", 10 * DOLLAR)
        await market.engine.wait_idle()
    snapshot.take(disk, max(frames.positions(disk, frames.SEGMENT)))
    async with open_direct_market(disk=disk) as market:
        assert market.engine.gate.accounts["FUND"].sold == MAX_SIZE * MAX_PRICE > 2**64
