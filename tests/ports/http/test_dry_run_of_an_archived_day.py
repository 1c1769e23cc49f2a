"""A dry run does not claim to have read records that are gone."""

from exchange.journal import frames
from exchange.journal.disk import MemoryDisk
from ports.config.model import ResourceLimits
from support.api import open_api


async def test_a_dry_run_is_incomplete_without_the_days_first_segment():
    async def dry_run(api):
        path = "/v1/ports/F1/risk?dry_run=true"
        return (await api.ask("ALPHA", "PATCH", path, {"max_shares": 1}))["dry_run"]

    disk = MemoryDisk()
    async with open_api(disk, limits=ResourceLimits(segment_bytes=1000)) as api:
        for number in range(20):
            await api.order("F1", "buy", 100, 9, client_id=f"order-{number}")
        whole = await dry_run(api)
        assert (whole["checked"], whole["complete"]) == (20, True)

        for position in frames.positions(disk, frames.SEGMENT)[:2]:
            disk.remove(frames.file_name(frames.SEGMENT, position))
        part = await dry_run(api)
        assert part["checked"] < 20
        assert not part["complete"]
