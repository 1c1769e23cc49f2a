"""A cluster's roles apply or refuse an edit as one process does."""

from dataclasses import replace

import pytest
import trio
from msgspec.structs import replace as edit

from exchange.model.errors import InputError
from exchange.model.events import Firm, PortSpec
from exchange.runtime.clock import Clock
from ports.cluster import layout
from ports.cluster.roles import open_unit
from ports.cluster.store import key
from support.cluster import market, open_roles, until
from support.small_market import order


def refused(words):
    return pytest.RaisesGroup(pytest.RaisesExc(InputError, match=words), flatten_subgroups=True)


def with_acme(config, **changes):
    return replace(config, symbols=[edit(config.symbols[0], **changes), *config.symbols[1:]])


def journal_end(valkey, role):
    return valkey.client.hget(key(role, "state"), "end")


async def rest_an_order(roles):
    await roles.start(1, "main")
    await roles.running["main"].ports["A"].enter([order("A", "a")])
    await until(
        lambda: all(
            t.acknowledged for t in roles.running["main"].gate.port_risks["A"].open.values()
        )
    )
    await roles.running["main"].wait_durable()


async def test_each_role_refuses_an_edit_writes_nothing_and_frees_its_lease(valkey):
    config = market(valkey)
    config.firms.append(Firm("FUND", "ALPHA"))
    async with open_roles(config) as roles:
        await rest_an_order(roles)
        await roles.crash(1, "main")
    sold = replace(config, ports=[PortSpec("A", "FUND"), *config.ports[1:]])
    for edited, name, role, words in [
        (with_acme(config, multiplier=9), 1, "unit-1", "ACME has open orders"),
        (with_acme(config, multiplier=9), "main", "gateway-main", "ACME has open orders"),
        (sold, "main", "gateway-main", "history of ALPHA"),
    ]:
        end = journal_end(valkey, role)
        with refused(words):
            async with open_roles(edited) as roles:
                await roles.start(name)
        assert journal_end(valkey, role) == end
        assert valkey.client.pttl(key(role, "lease")) <= 1


async def test_a_standby_is_refused_before_it_is_needed(valkey):
    config = market(valkey)
    async with open_roles(config) as roles:
        await rest_an_order(roles)
        edited = with_acme(config, ticks="penny")
        with trio.fail_after(20), pytest.raises(InputError, match="ticks"):
            async with open_unit(roles.store, edited, roles.layout, 1, Clock()):
                pass


async def test_no_port_or_participant_moves_to_another_gateway(valkey):
    config = market(valkey)
    config.firms.append(Firm("FUND", "ALPHA"))
    async with open_roles(config) as roles:
        moved = replace(config, firms=[*config.firms[:2], Firm("FUND", "BETA")])
        sold = replace(config, ports=[PortSpec("NEW", "BETA"), PortSpec("A", "BETA")])
        for edited, words in [(moved, "participants.FUND.sponsor"), (sold, "ports.A.owner")]:
            with pytest.raises(InputError, match=words):
                await layout.agree(roles.store, edited, 0)
    assert not valkey.client.hexists(key("layout", "state"), "port:NEW")


async def test_a_unit_applies_a_close_and_a_tier_and_a_returning_symbol_catches_up(valkey):
    config = with_acme(market(valkey), luld=1)
    async with open_roles(config) as roles:
        await roles.start(1, 2, "main")
        await roles.crash(1, 2, "main")
    edited = with_acme(config, luld=0, close=120_000)
    without_bolt = replace(edited, symbols=edited.symbols[:1])
    async with open_roles(without_bolt) as roles:
        await roles.start(1, 2, "main")
        main = roles.running["main"]
        assert await main.books.query("ACME", lambda b: (b.close, b.upper_band)) == (120_000, 0)
        await main.operator.next_day()
        await roles.crash("main")
        roles.config = edited
        await roles.start("main")
        assert await roles.running["main"].books.query("BOLT", lambda book: book.day.index) == 1
