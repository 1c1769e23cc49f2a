"""Walks the table of edits in docs/configuration.md: each key is changed, removed and restored."""

import re
from functools import reduce
from pathlib import Path

import pytest
import trio

from exchange.journal.disk import MemoryDisk
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from ports.cluster import layout
from ports.cluster.connecting import open_store
from ports.config.table import ConfigTable
from support import valkey_dump
from support.edited_market import (
    CONFIGURATION,
    LIMITS,
    RISK,
    busy_journal,
    copy_of,
    digest,
    edited,
    holdings,
    setup_of,
)
from support.small_market import MONDAY, enter, order, running

PAGE = (Path(__file__).parents[3] / "docs" / "configuration.md").read_text()
ROWS = re.findall(r"^\| (`.*) \|$", PAGE.partition("## Editing between runs")[2], re.MULTILINE)
# Each key's results: changed, removed and restored.
TABLE = {
    key: cells[1:]
    for cells in (row.split(" | ") for row in ROWS)
    for key in re.findall(r"`(.+?)`", cells[0])
}
CLUSTER = {
    "cluster": {
        "url": "redis://127.0.0.1:1",
        "units": 2,
        "symbols": {"1": ["ACME"]},
        "replicas": 1,
    },
    "gateways.east.listen.fix": 9201,
    "members.BETA.gateway": "east",
}
# Where the sample configuration has each kind of key.
EXAMPLES = {
    "risk.": "participants.FUND.risk.",
    "listen.NAME": "listen.fix",
    "symbols.NAME": "symbols.ACME",
    "members.NAME.gateway": "members.BETA.gateway",
    "members.NAME": "members.ALPHA",
    "participants.NAME": "participants.FUND",
    "ports.NAME": "ports.F",
    "gateways.NAME": "gateways.east",
}
OTHER_VALUES = {
    "venue": "byx",
    "comp_id": "THERE",
    "hours": "always",
    "data": "elsewhere",
    "durability": "fsync",
    "symbols_file": "other.csv",
    "round_lots": "100",
    "listen": {"http": 9300},
    "listen.fix": 9300,
    "listen.NAME.address": 9300,
    "listen.NAME.certificate": "other.pem",
    "listen.NAME.key": "other.pem",
    **{f"listen.{name}": 9300 for name in ("boe", "http", "pitch", "pitch_gap", "gap", "spin")},
    "limits": {"connections": 9},
    "symbols.NAME.luld": 1,
    "symbols.NAME.listing": "NYSE",
    "symbols.NAME.allocation": "pro-rata",
    "symbols.NAME.ticks": "standard",
    "symbols.NAME.series": "ACME  260320P00010000",
    "operator": {"token_sha256": digest("new")},
    **{key: digest("new") for key in TABLE if key.endswith("_sha256")},
    **{key: {"max_shares": 9_000} for key in TABLE if key.endswith((".risk", ".default_risk"))},
    "participants.NAME.sponsor": "BETA",
    "ports.NAME.owner": "BETA",
    "ports.NAME.protocol": "drop",
    "risk.market_orders": "reject",
    "risk.block": ["short-sales"],
    "risk.restricted": ["ACME"],
    "risk.easy_to_borrow": ["BOLT"],
    "cluster.url": "redis://127.0.0.1:2",
    "cluster.symbols": {"2": ["ACME"]},
    "gateways.NAME.listen": {"fix": 9300},
    "members.NAME.gateway": "main",
}
# For a table of names: the edit that adds one, and the edit that removes one.
NAMED = {
    "symbols": ({"symbols.MORE": {}}, {"symbols.BOLT": None}),
    "members": ({"members.MORE": {}}, {"members.BETA": None, "ports.B": None}),
    "participants": (
        {"participants.MORE.sponsor": "BETA"},
        {"participants.FUND": None, "ports.F": None},
    ),
    "ports": ({"ports.MORE.owner": "BETA"}, {"ports.F": None}),
    "gateways": (
        {"gateways.west": {}},
        {"gateways.east": None, "members.BETA": None, "ports.B": None},
    ),
}
ROLLED = {"orders": set(), "fills": {}}
# What the table says that an edit does to the holdings. All else must stay as it was.
EFFECTS = {
    ("hours", "changed"): ROLLED,
    ("hours", "removed"): ROLLED,
    ("members", "removed"): {"orders": {"a", "f"}},
    ("participants", "removed"): {"orders": {"a", "g"}},
    ("ports", "removed"): {"orders": {"a", "g"}},
    ("ports.NAME.cancel_on_disconnect", "changed"): {"orders": {"a", "g"}},
    ("ports.NAME.cancel_on_disconnect", "removed"): {"orders": {"a", "g"}},
}


def is_clusters(key):
    return key.startswith(("cluster", "gateways")) or key.endswith(".gateway")


def edit_of(key, how, base):
    if key.removesuffix(".NAME") in NAMED:
        return NAMED[key.removesuffix(".NAME")][how == "removed"]
    kind = next((kind for kind in EXAMPLES if key.startswith(kind)), "")
    path = EXAMPLES.get(kind, "") + key.removeprefix(kind)
    if how == "removed":
        needing_it = ("pitch_gap", "gap", "spin") if key == "listen.pitch" else ()
        return dict.fromkeys([path, *(f"listen.{name}" for name in needing_it)])
    if key in OTHER_VALUES:
        return {path: OTHER_VALUES[key]}
    value = reduce(dict.get, path.split("."), base)
    return {path: not value if isinstance(value, bool) else value + 1}


def verdict(key, how):
    return re.match("Applied|Refused", TABLE[key][how == "removed"])[0]


def test_every_key_that_a_configuration_may_have_has_one_row(tmp_path, monkeypatch):
    allow, keys = ConfigTable.allow, set()

    def spy(table, allowed, outer=()):
        keys.update(f"{table.path}.{key}".lstrip(".") for key in allowed)
        allow(table, allowed, outer)

    monkeypatch.setattr(ConfigTable, "allow", spy)
    setup_of(tmp_path, edited(CLUSTER))
    general = {f"{table}.NAME" for table in NAMED}
    for key in keys:
        key = re.sub(r"^.*\.(default_)?risk\.", "risk.", key)
        key = re.sub(r"^gateways\.\w+\.listen\.", "listen.", key)
        key = re.sub(r"^(cluster\.symbols)\.\d+", r"\1", key)
        general.add(re.sub(rf"^(listen|{'|'.join(NAMED)})\.\w+\.", r"\1.NAME.", key))
    assert general == set(TABLE)
    assert len(TABLE) == sum(row.split(" | ")[0].count("`") // 2 for row in ROWS)
    assert {len(cells) for cells in TABLE.values()} == {3}
    assert {f"risk.{key}" for key in RISK} | {f"limits.{key}" for key in LIMITS} <= general


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    """The folder of the configuration, its setup, its journal, and what a start finds in that."""

    async def trade():
        disk = await busy_journal(config)
        async with running(config, copy_of(disk)) as engine:
            return disk, holdings(engine)

    folder = tmp_path_factory.mktemp("edits")
    config = setup_of(folder, CONFIGURATION)
    disk, held = trio.run(trade)
    assert held["orders"] == {"a", "f", "g"} and held["fills"] and held["switches"]
    return folder, config, disk, held


def assert_in_force(engine, config):
    gate = engine.gate
    for listing in config.symbols:
        assert gate.reference_prices[listing.symbol].instrument.listing == listing
        assert not gate.reference_prices[listing.symbol].delisted
    tradable = {symbol for symbol, prices in gate.reference_prices.items() if not prices.delisted}
    assert tradable == {"LATE", *(listing.symbol for listing in config.symbols)}
    tokens = {firm.name: firm.token_sha256 for firm in gate.directory.firms.values()}
    assert {name: token for name, token in tokens.items() if token and name != "GUEST"} == {
        firm.name: firm.token_sha256 for firm in config.firms if firm.token_sha256
    }
    in_use = [port.spec for port in engine.ports.values() if not port.retired]
    assert {spec.name: spec for spec in in_use if not spec.added} == {
        spec.name: spec for spec in config.ports
    }
    for place in [
        (Scope.DEFAULT, "ALPHA"),
        (Scope.FIRM, "ALPHA"),
        (Scope.FIRM, "FUND"),
        (Scope.PORT, "F"),
    ]:
        assert gate.layers.at(place).get("ALPHA", {}) == config.risk.get(place, {})


@pytest.mark.parametrize("how", ["changed", "removed"])
@pytest.mark.parametrize("key", [key for key in TABLE if not is_clusters(key)])
async def test_an_edit_has_the_result_that_its_row_gives(before, key, how):
    folder, original, journal, held = before
    disk, values = copy_of(journal), edited(edit_of(key, how, CONFIGURATION))
    if (key, how) == ("symbols.NAME.allocation", "changed"):
        # This venue trades equities. The next test applies the edit on an options venue.
        with pytest.raises(InputError, match="pro-rata is only for options"):
            setup_of(folder, values)
        return
    if verdict(key, how) == "Refused":
        with pytest.raises(InputError) as reject:
            async with running(setup_of(folder, values), disk):
                pass
        assert reject.value.field.rpartition(".")[2] == key.rpartition(".")[2]
        assert disk.files == journal.files
        return
    config = setup_of(folder, values)
    assert config != original or key.endswith("allocation")
    effects = EFFECTS.get((key.removesuffix(".NAME"), how), {})
    # Cancels and the roll bring reports.
    unaffected = set(held) - ({"numbers", "reports"} if effects else set())
    expected = {subject: (held | effects)[subject] for subject in unaffected}
    async with running(config, disk if config.data == original.data else MemoryDisk()) as engine:
        if config.data == original.data:
            assert_in_force(engine, config)
            assert expected.items() <= holdings(engine).items()
    async with running(original, disk) as engine:
        assert_in_force(engine, original)
        assert expected.items() <= holdings(engine).items()
        assert not engine.ports["G"].retired


async def test_a_changed_allocation_is_applied_on_an_options_venue(tmp_path):
    assert verdict("symbols.NAME.allocation", "changed") == "Applied"
    disk = MemoryDisk()
    for run, allocation in enumerate(("price-time", "pro-rata", "price-time")):
        edits = {
            "venue": "edgx-options",
            "symbols.ACME.allocation": allocation,
            "ports.A.cancel_on_disconnect": False,
        }
        async with running(setup_of(tmp_path, edited(edits)), disk) as engine:
            if run == 0:
                await enter(engine, "A", order("A", "a", size=50))
            pro_rata = await engine.books.query("ACME", lambda book: book.instrument.pro_rata)
            assert pro_rata == (allocation == "pro-rata")
            assert await engine.books.query("ACME", lambda book: len(book.orders)) == 1


@pytest.mark.parametrize("how", ["changed", "removed"])
@pytest.mark.parametrize("key", [key for key in TABLE if is_clusters(key) and key != "cluster"])
async def test_a_clusters_edit_has_the_result_that_its_row_gives(valkey, tmp_path, key, how):
    base = edited(CLUSTER)
    original, values = setup_of(tmp_path, base), edited(edit_of(key, how, base), base)
    if (key, how) == ("cluster.units", "removed"):
        assert list(values["cluster"]["symbols"]) == ["1"]  # so that the file alone is right
    config = setup_of(tmp_path, values)
    assert config != original
    here = setup_of(tmp_path, edited({"cluster.url": valkey.url}, base)).cluster
    async with open_store(here) as store:
        first = await layout.agree(store, original, MONDAY)
        held = valkey_dump.dump(valkey.client)
        if verdict(key, how) == "Refused":
            with pytest.raises(InputError, match=key.replace("NAME", r"\w+")):
                await layout.agree(store, config, MONDAY)
            assert valkey_dump.dump(valkey.client) == held
        else:
            agreed = await layout.agree(store, config, MONDAY)
            assert agreed.cluster == config.cluster
            assert first.gateways.items() <= agreed.gateways.items()
        if "west" not in config.cluster.gateways:  # a gateway that was added stays
            assert await layout.agree(store, original, MONDAY) == first
