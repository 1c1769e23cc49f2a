"""A sponsor's default and values for today on a cluster, on a real Valkey."""

from dataclasses import replace

from exchange.model.enums import Scope
from exchange.model.events import Firm, PortSpec
from ports.client import Client
from support.cluster import GATEWAYS, connected, market, open_roles, until, violations


async def test_a_default_and_a_raise_survive_a_takeover_and_the_raise_ends(valkey, tmp_path):
    usual = market(valkey)
    config = replace(
        usual,
        firms=[*usual.firms, Firm("FUND", "BETA")],
        ports=[*usual.ports, PortSpec("F", "FUND", "fix", False, reset_on_logon=True)],
        risk={(Scope.DEFAULT, "BETA"): {"restricted": ["BOLT"]}},
    )

    async def reasons():
        async with connected(Client("F"), roles.running["east"]) as fund:
            orders = ("ACME", 100), ("ACME", 500), ("ACME", 501), ("BOLT", 100)
            return [(await fund.buy(*order, "9.00")).reason or "" for order in orders]

    async with open_roles(config) as roles:
        await roles.start(1, 2, *GATEWAYS)
        change = roles.running["east"].risk_admin.change_settings
        await change("BETA", Scope.DEFAULT, "BETA", {"max_shares": 100})
        await change("BETA", Scope.DEFAULT, "BETA", {"max_shares": 500}, today=True)
        await roles.crash("east")
        await roles.start("east")
        assert await reasons() == ["", "", "max-shares", "restricted-symbol"]

        east = roles.running["east"]
        await roles.running["main"].operator.next_day()
        await until(lambda: east.gate.day.index == 1 and not east.port_context.paused)
        assert await reasons() == ["", "max-shares", "max-shares", "restricted-symbol"]
    assert await violations(config, tmp_path) == []
