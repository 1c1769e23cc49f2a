"""No request gets a 500, goes unanswered, or leaves a journal that will not open."""

from exchange.journal.disk import MemoryDisk
from support.api import open_api
from support.random_requests import RandomRequests


async def test_every_route_answers_extreme_values():
    disk = MemoryDisk()
    async with open_api(disk) as api:
        requests = RandomRequests(await api.get(None, "/schema/openapi.json"), seed=1)
        for route in requests.routes * 6:
            assert await requests.ask(api.client, route) is None
    assert min(requests.statuses[200], requests.statuses[400]) > 40
    async with open_api(disk) as api:
        assert await api.get(None, "/health") == {"status": "ok"}
