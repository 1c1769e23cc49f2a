"""A gateway that takes over refuses the same resent orders as the one before it."""

from dataclasses import replace

from exchange.model.events import PortSpec
from exchange.rules.trading_hours import SECOND
from support.cluster import GATEWAYS, market, open_roles
from support.fix_client import stamp
from support.small_market import connected

ORDER = "55=ACME|54=1|38=100|40=2|44=9|60=20260105-15:00:00"


async def test_the_days_beginning_survives_a_takeover(valkey):
    usual = market(valkey)
    config = replace(usual, ports=[*usual.ports, PortSpec("F", "BETA")])
    async with open_roles(config) as roles:
        await roles.start(1, 2, *GATEWAYS)
        started_ns = roles.running["east"].clock.wall_ns()
        await roles.crash("east")
        await roles.start("east")
        east = roles.running["east"]
        assert 0 < east.day_roll.day_began_ns <= started_ns
        async with connected(east, "F") as member:
            await member.log_on()
            old_ns = east.day_roll.day_began_ns - 60 * SECOND
            member.send("D", f"43=Y|122={stamp(old_ns)}|11=old|{ORDER}")
            member.send("D", f"43=Y|122={stamp(started_ns)}|11=lost|{ORDER}")
            answers = {report.pick(11, 150, 103) for report in await member.sync()}
            assert answers == {("old", "8", "8"), ("lost", "0", None)}
