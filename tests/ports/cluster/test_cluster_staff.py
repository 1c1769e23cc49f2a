"""Named users on a cluster, on a real Valkey."""

from dataclasses import replace

from exchange.model.enums import StaffRole
from ports.cluster.migration import migrate
from support.cluster import GATEWAYS, market, open_roles, violations
from support.server import digest


async def test_users_and_removals_outlast_a_takeover_and_a_migration(valkey, tmp_path):
    config = market(valkey)

    def names(roles):
        return [user.name for user in roles.running["main"].gate.directory.users_of("ALPHA")]

    async with open_roles(config) as roles:
        await roles.start(1, 2, *GATEWAYS)
        for name in ("dana", "lee"):
            await roles.running["main"].staff.add("ALPHA", name, StaffRole.VIEW, digest(name))
        await roles.crash("main")
        await roles.start("main")
        assert names(roles) == ["dana", "lee"]
        await roles.running["main"].staff.remove("ALPHA", "lee")
        await roles.crash(1, 2, *GATEWAYS)
    config = replace(config, cluster=replace(config.cluster, units=1, symbols={}))
    await migrate(config)
    async with open_roles(config) as roles:
        await roles.start(1, *GATEWAYS)
        assert names(roles) == ["dana"]
        assert roles.running["east"].gate.directory.credential(digest("dana")) is None
    assert await violations(config, tmp_path) == []
