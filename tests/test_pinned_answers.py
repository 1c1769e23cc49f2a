"""Every key of the JSON that release 0.1.0 answered with, over HTTP and from `--json`, remains.

`gatebook risk` and `gatebook market` print the answers of the routes. The keys of
`gatebook-bench load` are checked in tests/bench/load, whose tests already run that command.
"""

import json

import msgspec
import pytest
from click.testing import CliRunner

from bench.cli import main as bench_main
from ports.cli import main
from ports.cluster.status import RoleStatus, Standby
from support.api import open_api
from support.pinned import FOLDER, key_paths, released

BUY = {"symbol": "ACME", "side": "buy", "size": 200, "price": 10}
PLACES = ("/v1/firms/FUND", "/v1/ports/F1")
# Who calls, what, and with which body. The order matters: the first calls fill the later lists.
CALLS = [
    ("operator", "POST /v1/symbols/ACME/quote", {"bid": 9, "ask": 11}),
    ("operator", "POST /v1/symbols/ACME/sale", {"price": 10}),
    ("operator", "POST /v1/symbols/ACME/tape", {"events": [{"type": "sale", "price": 10}]}),
    ("ALPHA", "PATCH /v1/firms/FUND/risk", {"gross_limit": 3000, "max_shares": 600}),
    ("ALPHA", "PATCH /v1/ports/F1/risk", {"max_shares": 500}),
    *[("ALPHA", f"PUT {place}/risk/restricted", "BOLT") for place in PLACES],
    ("FUND", "POST /v1/ports/F1/orders", BUY | {"client_id": "one"}),
    ("BETA", "POST /v1/ports/B1/orders", BUY | {"side": "sell", "size": 100}),
    ("FUND", "POST /v1/ports/F2/orders", BUY | {"size": 700}),
    ("FUND", "POST /v1/ports/F1/try", BUY | {"size": 700}),
    ("FUND", "POST /v1/ports/F1/replace", {"original_id": "one", "client_id": "two", "size": 250}),
    ("ALPHA", "POST /v1/ports/A1/orders", BUY | {"side": "sell", "price": 10.5}),
    ("ALPHA", "PATCH /v1/firms/FUND/risk?dry_run=true", {"max_shares": 1}),
    ("ALPHA", "PATCH /v1/ports/F2/risk", {"max_shares": "many"}),
    ("BETA", "GET /v1/ports/F2/risk", None),
    *[("FUND", f"GET /v1/{end}", None) for end in ("me", "settings", "symbols", "symbols/ACME")],
    *[
        ("ALPHA", f"GET {place}/{end}", None)
        for place in PLACES
        for end in ("risk", "orders", "blotter", "story?order=one")
    ],
    *[
        ("ALPHA", f"GET /v1/firms/FUND/{end}", None)
        for end in ("positions", "exposure", "exposure/history", "alerts", "audit")
    ],
    ("ALPHA", "GET /v1/firms/ALPHA/exposure", None),
    ("FUND", "POST /v1/ports/F1/cancel", {"original_id": "two"}),
    *[("ALPHA", f"DELETE {place}/orders", None) for place in PLACES],
    ("ALPHA", "POST /v1/firms/FUND/kill", None),
    ("ALPHA", "DELETE /v1/firms/FUND/kill", None),
    ("operator", "POST /v1/symbols/ACME/sscb", {"on": True}),
    *[
        ("operator", f"POST /v1/{end}", None)
        for end in ("symbols/ACME/halt", "symbols/ACME/resume")
    ],
    *[("operator", f"POST /v1/{end}", None) for end in ("halt", "resume")],
    ("operator", "PUT /v1/venues/NYSE", {"mode": "refuse"}),
    ("operator", "POST /v1/symbols", {"symbol": "NEW"}),
    ("operator", "POST /v1/firms", {"name": "GAMMA"}),
    ("operator", "POST /v1/ports", {"name": "F3", "owner": "FUND"}),
    ("operator", "PUT /v1/ports/F1/sequence", {"next_in": 7}),
    ("operator", "POST /v1/ports/F1/delay", {"seconds": 0}),
    *[("operator", f"POST /v1/ports/F1/{end}", None) for end in ("disconnect", "skip")],
    *[
        ("operator", f"GET /v1/{end}", None)
        for end in ("firms", "ports", "ports/F1/sequence", "venues", "stats", "audit")
    ],
    ("operator", "POST /v1/firms/HEDGE/token", None),
    ("operator", "POST /v1/next-day", None),
]
EXAMPLES = FOLDER.parents[1] / "examples"
DATA = FOLDER.parent / "data" / "format-1"
COMMANDS = {
    "journal verify": (main, "journal", "verify", DATA),
    "explain": (main, "explain", DATA, "a"),
    "compare": (main, "compare", EXAMPLES / "re-marking.scenario"),
    "decode": (main, "decode", FOLDER / "heartbeat.fix"),
    "audit": (bench_main, "audit", DATA),
    "replay": (bench_main, "replay", FOLDER / "messages.csv"),
    "explore a seed": (bench_main, "explore", "--seed", "0", "--steps", "1-3"),
    "explore a file": (bench_main, "explore", EXAMPLES / "races" / "cancel-against-fill.scenario"),
}


async def keys_of_routes():
    found = {}
    async with open_api() as api:
        for who, route, body in CALLS:
            given = {"content": body} if isinstance(body, str) else {"body": body}
            answer = (await api.send(who, *route.split(), **given)).json()
            found[route] = set(key_paths(answer))
    return found


def keys_of_command(name):
    group, *arguments = COMMANDS[name]
    result = CliRunner().invoke(group, [*map(str, arguments), "--json"])
    return set(key_paths(json.loads(result.stdout)))


def keys_of_cluster_status():
    status = RoleStatus("unit-1", "host", 1, 2.0, 3, 4, 5, [Standby("host", 6, 7)])
    return set(key_paths(msgspec.to_builtins(status)))


async def test_the_routes_keep_their_keys():
    found = await keys_of_routes()
    lost = {route: set(keys.split()) - found[route] for route, keys in released("routes").items()}
    assert {route: keys for route, keys in lost.items() if keys} == {}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_keys(name):
    assert set(released("commands")[name].split()) - keys_of_command(name) == set()


def test_a_clusters_status_keeps_its_keys():
    assert set(released("commands")["cluster status"].split()) - keys_of_cluster_status() == set()
