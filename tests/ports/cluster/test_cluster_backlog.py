"""A unit that returns to a long stream records it in several commits."""

from exchange.journal.reader import read_records
from exchange.model.events import OrderEvent
from ports.cluster import matching_unit
from ports.cluster.mirror import Mirror
from support.cluster import market, open_roles, until
from support.small_market import order, queue


async def test_a_backlog_is_committed_between_messages(valkey, tmp_path, monkeypatch):
    monkeypatch.setattr(matching_unit, "EVENTS_PER_COMMIT", 4)
    config, names = market(valkey), [f"o{number}" for number in range(30)]
    config.limits = type(config.limits)(channel_batches=1, batch_commands=2)
    async with open_roles(config) as roles:
        await roles.start("main")
        main = roles.running["main"]
        await main.ports["A"].enter([order("A", name) for name in names])
        await main.wait_durable()
        await roles.start(1)
        await until(
            lambda: all(order.acknowledged for order in main.gate.port_risks["A"].open.values())
        )
        assert await queue(main) == names
        copy = Mirror(tmp_path, roles.store, "unit-1")
        await copy.catch_up()
        copy.close()
    orders = [sum(type(one) is OrderEvent for one in r.events) for _, r in read_records(copy)]
    assert sum(orders) == 30 and max(orders) <= 10
