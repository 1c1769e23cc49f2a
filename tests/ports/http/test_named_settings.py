"""A refusal names its setting, and gives the value only to a firm that may read it."""

import csv
import io
import re
from collections import defaultdict

import pytest
from msgspec.structs import replace

from exchange.journal.records import Record
from exchange.model.events import Firm, PortSpec, Reject
from ports.http.rows import blotter_line
from ports.story.explain import explain
from support.api import open_api
from support.direct_market import new, open_direct_market

NAMED = ("setting", "on", "limit")
SPONSORS_OWN = 7_654_321


def named(answer):
    return {key: answer[key] for key in NAMED if key in answer}


async def refusal_as_read_by(api, reader, port, client_id):
    """From the blotter, the story and the CSV, which must agree."""
    (line,) = await api.items(reader, f"/v1/ports/{port}/blotter?search={client_id}")
    (life,) = (await api.get(reader, f"/v1/ports/{port}/story?order={client_id}"))["lives"]
    text = (await api.send(reader, "GET", f"/v1/ports/{port}/blotter.csv")).text
    (row,) = (row for row in csv.DictReader(io.StringIO(text)) if row["client_id"] == client_id)
    assert named(line) == named(life["moments"][-1])
    assert named(row) == {key: str(line.get(key, "")) for key in NAMED}
    return named(line), life["moments"][-1]["words"]


async def test_each_kind_of_setting_is_named_with_its_place_and_value():
    cases = [
        ("port F1", {"max_shares": 50}, 50, {}),
        ("firm FUND", {"max_notional": 999.5}, 999.5, {}),
        ("firm FUND", {"price_collar_percent": 2.5}, 2.5, {"price": 11}),
        ("port F1", {"market_orders": "reject"}, "reject", {"price": None}),
        ("firm FUND", {"market_orders": "auctions-only"}, "auctions-only", {"price": None}),
        ("port F1", {"restricted": ["ACME"]}, None, {}),
        ("firm FUND", {"block": ["iso"]}, None, {"iso": True}),
    ]
    async with open_api() as api:
        for number, (on, values, limit, more) in enumerate(cases):
            (setting,), path = values, "/v1/{}s/{}/risk".format(*on.split())
            await api.ask("ALPHA", "PATCH", path, values)
            answer = await api.order(
                "F1", "buy", 100, client_id=f"o{number}", **{"price": 10} | more
            )
            found, words = await refusal_as_read_by(api, "FUND", "F1", f"o{number}")
            value = {} if limit is None else {"limit": limit}
            assert found == named(answer) == {"setting": setting, "on": on, **value}
            assert words.endswith(f"{setting}{f'={limit}' if value else ''} on {on}")
            await api.ask("ALPHA", "PATCH", path, {setting: None})


@pytest.mark.parametrize("setting", ["gross_limit", "net_limit"])
async def test_a_participant_learns_nothing_of_its_sponsors_limit_or_its_sibling(setting):
    async with open_api() as api:
        await api.ask("ALPHA", "PATCH", "/v1/firms/ALPHA/risk", {setting: SPONSORS_OWN})
        await api.ask("ALPHA", "PATCH", "/v1/firms/HEDGE/risk", {"max_shares": 876_543})
        await api.order("F1", "buy", 1, 1, client_id="passes")
        await api.order("H1", "buy", 765_430, 9, hidden=True)
        answer = await api.order("F1", "buy", 100_000, 9, client_id="big")
        assert await api.items("ALPHA", "/v1/firms/ALPHA/alerts")

        place = {"setting": setting, "on": "firm ALPHA"}
        assert named(answer) == place
        assert (await refusal_as_read_by(api, "FUND", "F1", "big"))[0] == place
        for_sponsor, words = await refusal_as_read_by(api, "ALPHA", "F1", "big")
        assert for_sponsor == place | {"limit": SPONSORS_OWN}
        assert f"={SPONSORS_OWN} on firm ALPHA" in words
        assert str(SPONSORS_OWN) in str(await api.get("ALPHA", "/v1/ports/F1/story?order=passes"))

        order = {"symbol": "ACME", "side": "buy", "size": 100_000, "price": 9}
        seen = [
            await api.send("FUND", "POST", "/v1/ports/F1/try", order),
            await api.send("FUND", "PATCH", "/v1/firms/FUND/risk?dry_run=true", {"max_shares": 0}),
        ]
        for path in await readable_paths(api):
            seen += [await api.send("FUND", "GET", f"{path}?order={o}") for o in ("passes", "big")]
        assert sum(response.status_code == 200 for response in seen) > 40
        for response in seen:
            text = response.text.replace(",", "")
            # The limit, the sibling's name, its setting, its order and its exposure.
            for secret in (str(SPONSORS_OWN), "HEDGE", "876543", "765430", "6888870", "6888871"):
                assert secret not in without_times(text), response.url


def without_times(text):
    return re.sub(r"\d\d:\d\d:\d\d\.\d+", "", text)


async def readable_paths(api):
    """Every documented route that takes a GET, for each firm and port that FUND might try."""
    paths = (await api.client.get("/schema/openapi.json")).json()["paths"]
    names = [{"firm": "FUND", "port": "F1"}, {"firm": "ALPHA", "port": "A1"}]
    return {
        path.format_map(defaultdict(lambda: "ACME", some))
        for path, methods in paths.items()
        if "get" in methods and path != "/v1/stream"
        for some in names
    }


async def test_a_refusal_that_was_stored_without_its_setting(autojump_clock):
    async with open_direct_market() as market:
        await market.set("ALPHA", "F1", max_shares=50)
        await market.set("ALPHA", "ALPHA", gross_limit=10)
        too_large, too_dear = [await market.ask(new(size=size)) for size in (100, 5)]
        directory = market.engine.gate.directory

    def as_released(event):
        return replace(event, setting="", on="", limit=None) if type(event) is Reject else event

    events = [
        *directory.firms.values(),
        *directory.ports.values(),
        *map(as_released, market.events),
    ]

    def told(reject, reader):
        (life,) = explain([Record(0, 0, 0, 0, 0, events, [])], reject.client_id, reader=reader)
        return life.moments[0].words.partition("; the setting is ")[2]

    assert told(too_large, "FUND") == "max_shares=50 on port F1"
    assert told(too_dear, "FUND") == "gross_limit on firm ALPHA"
    assert told(too_dear, "ALPHA") == told(too_dear, None) == "gross_limit=10 on firm ALPHA"
    lines = [blotter_line(directory, 0, as_released(one)) for one in (too_large, too_dear)]
    assert [(line.setting, line.on) for line in lines] == [("max_shares", ""), ("", "")]


@pytest.mark.parametrize("change", [PortSpec("F1", "BETA"), Firm("FUND", "BETA")])
async def test_a_firm_is_told_no_story_from_before_it_controlled_the_port(change, autojump_clock):
    async with open_direct_market() as market:
        earlier, later = [await market.ask(new()) for _ in range(2)]
        directory = market.engine.gate.directory
    events = [*directory.firms.values(), *directory.ports.values(), earlier, change, later]

    def is_told(event, reader):
        records = [Record(0, 0, 0, 0, 0, events, [])]
        return bool(explain(records, event.terms.client_id, {"F1"}, reader))

    assert (is_told(earlier, "BETA"), is_told(later, "BETA")) == (False, True)
    assert (is_told(earlier, "FUND"), is_told(earlier, "ALPHA")) == (True, True)
