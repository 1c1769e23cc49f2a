"""The exchange's own bounds on money, and sums too large for a machine's integers."""

from exchange.journal import frames, snapshot
from exchange.journal.disk import MemoryDisk
from exchange.model.prices import DOLLAR, MAX_PRICE, MAX_SIZE
from ports.config.model import Limits
from support.direct_market import new, open_floor

A_TRILLION = {"side": "sell", "size": 125_000, "price": 8_000_000}


async def test_one_ports_exposure_is_bounded_and_stops_no_other_port(mock_clock):
    async with open_floor() as floor:
        await floor.engine.ports["F1"].enter([new(**A_TRILLION) for _ in range(399)])
        assert await floor.judge(**A_TRILLION) == "passes"
        assert await floor.judge(size=1, price=0.0001) == ("credit-limit", "")
        await floor.engine.ports["H1"].enter([new("H1", **A_TRILLION) for _ in range(399)])
        assert await floor.judge(port="H1", **A_TRILLION) == "passes"
        await floor.set("ALPHA", "ALPHA", gross_limit=1)
        assert floor.engine.gate.accounts["ALPHA"].gross() == 800 * 10**12 * DOLLAR
        assert [alert.percent for alert in floor.engine.alerts] == [50, 70, 90, 100]


async def test_a_trade_past_sixty_four_bits_is_recorded_and_recovered(mock_clock):
    disk = MemoryDisk()
    async with open_floor(disk=disk, limits=Limits(segment_bytes=1)) as floor:
        await floor.rest(side="sell", size=MAX_SIZE, price=None, stop=10)
        await floor.engine.operator.quote("ACME", "NYSE", MAX_PRICE, MAX_SIZE, 0, 0)
        await floor.engine.operator.sale("ACME", 10 * DOLLAR)
        await floor.engine.quiet()
    snapshot.take(disk, max(frames.positions(disk, frames.SEGMENT)))
    async with open_floor(disk=disk) as floor:
        assert floor.engine.gate.accounts["FUND"].sold == MAX_SIZE * MAX_PRICE > 2**64
