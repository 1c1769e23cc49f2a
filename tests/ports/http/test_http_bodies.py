"""No route ignores a field of its body."""

import re

import pytest

from exchange.model.events import OPERATOR
from support.api import open_api
from support.direct_market import OWNERS

IN_PATHS = {"firm": OWNERS["F1"], "port": "F1", "symbol": "ACME", "venue": "NYSE", "name": "ann"}


def caller_of(path, operation):
    if "The operator" in operation["tags"]:
        return OPERATOR
    return "ALPHA" if "*" in path else OWNERS["F1"]


@pytest.mark.parametrize("name", ["misspelt", "a`b", "x" * 5000], ids=["plain", "quoted", "long"])
async def test_an_unknown_field_is_refused_by_name_on_every_route(name):
    async with open_api() as api:
        paths = (await api.get(None, "/schema/openapi.json"))["paths"]
        asked = 0
        for path, operations in paths.items():
            for method, operation in operations.items():
                takes_file = method == "put" and "requestBody" not in operation
                if method == "get" or takes_file or re.search(r"\{setting\}|/limits", path):
                    continue
                caller, url = caller_of(path, operation), path.format(**IN_PATHS)
                response = await api.send(caller, method.upper(), url, {name: 1})
                assert response.status_code == 400, (method, path, response.text)
                refusal = response.json()
                assert refusal["field"][:40] == name[:40], (method, path, refusal)
                assert name[:20] in refusal["error"]
                assert len(refusal["error"]) < 1000
                asked += 1
        assert asked >= 30


async def test_an_unknown_field_of_a_nested_object_is_refused():
    async with open_api() as api:
        body = {"events": [{"type": "sale", "price": 5, "misspelt": 1}]}
        response = await api.send(OPERATOR, "POST", "/v1/symbols/ACME/tape", body)
        assert response.status_code == 400
        assert response.json()["field"].endswith(".misspelt")


async def test_a_filter_sent_in_the_body_cancels_nothing():
    async with open_api() as api:
        owner, orders = OWNERS["F1"], "/v1/ports/F1/orders"
        await api.order("F1", "buy", 100, "5.00")
        for body in (b'{"symbol": "BOLT"}', b"symbol=BOLT"):
            assert (await api.send(owner, "DELETE", orders, content=body)).status_code == 400
        assert len(await api.items(owner, orders)) == 1
        for body in (b"{}", b"null", b"\n"):
            assert (await api.send(owner, "DELETE", orders, content=body)).status_code == 200
        assert await api.items(owner, orders) == []
