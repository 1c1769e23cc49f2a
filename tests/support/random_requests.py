"""Random requests for every route of the OpenAPI document, with values at and past each edge.

Most values in a request are plausible, so that the few extreme ones get past the first checks.
"""

import json
from collections import Counter
from random import Random
from urllib.parse import quote, urlencode

from exchange.model.events import OPERATOR
from risk.settings import SETTINGS
from support.api import token
from support.direct_market import OWNERS, SPONSORS, SYMBOLS


class Raw(str):
    """JSON text that Python's own values would not be written as."""


FIRMS = [name for name in SPONSORS if name != OPERATOR]
IDS = [f"id{number}" for number in range(40)]
PRICES = [9, 9.99, 10, "10.01", 11, 0.0001, 0.5, 9_999_999, "9999999.99", 199_999.99]
SIZES = [1, 99, 100, 100, 300, 1000, 999_999, 46_200_000, 99_999_999, 999_999_999]
PLAUSIBLE = {
    **dict.fromkeys(("firm", "owner", "sponsor"), FIRMS),
    **dict.fromkeys(("client_id", "original_id", "order", "search"), IDS),
    **dict.fromkeys(("price", "stop", "bid", "ask", "close"), PRICES),
    **dict.fromkeys(("size", "floor", "min_size", "bid_size", "ask_size", "lot", "adv"), SIZES),
    **dict.fromkeys(("venue", "listing"), ("NYSE", "ARCA")),
    **dict.fromkeys(("allocation", "ticks", "series"), ("",)),
    "symbol": [*SYMBOLS, "ACME", "ACME", "NEW", "NEWER"],
    "port": list(OWNERS),
    "name": ["N1", "N2", "N3", "N4"],
    "seconds": [0, 0.001],
    "token_sha256": [None],
    "password_sha256": [None, "0" * 64],
}
SETTING_VALUES = [None, None, None, 1, 100, 10**6, 10**9, 10**12, 10**14, "5%", True, ["ACME"], []]
POWERS = (31, 32, 53, 63, 64, 128)
NUMBERS = [
    *(0, -1, 1, 0.00001, -0.0, 1e308, 5e-324, 10**15, 10**18, 10**400),
    *(sign * (2**power + near) for power in POWERS for near in (-1, 0) for sign in (1, -1)),
]
TEXTS = [
    *("", " ", ".", "..", "/", "%", "%00", "\0", "\x01", "\r\n", "a\x0135=D", "=1+1", "<b>", "@x"),
    *("\N{DIVISION SLASH}", "\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT ONE}", "\U0001f600", "ß"),
    *("\ud800", "NaN", "sNaN", "-Infinity", "1e999999999", "1e-999999999", "0e999999999999999999"),
    *("1_0", "0x10", "$1,0", "1e400%", "9" * 19, "9" * 5000, "0." + "0" * 5000 + "1", "true"),
    *("x" * length for length in (20, 21, 64, 65, 256, 257, 3000, 70_000)),
    OPERATOR,
]
RAW = [Raw(text) for text in ("1e999", "-1e999", "NaN", "9" * 5000, "[" * 3000 + "]" * 3000)]
ODD = [None, True, [], {}, [[]], [None], [1], {"a": {"\ud800": 1}}, [["\ud800"]], ["A"] * 20_000]
FILES = [b"", b"ACME\n", b"Symbol,Flag\nBOLT,Y\n", b"\xff\xfe\0", b"PK\x03\x04", b"\x1f\x8b\x08"]
HEADERS = [
    *(("If-Match", text) for text in ("*", '"', "W/", "," * 9000)),
    *(("Content-Type", text) for text in ("multipart/form-data", "application/x-msgpack", ";=;")),
    *(("Accept", text) for text in ("text/html", "*/*;q=x", ";;/")),
    *(("Host", text) for text in ("[", "a:b", "")),
    *[("Cookie", "=;;\\"), ("Upgrade", "websocket"), ("Content-Encoding", "gzip")],
]


def as_json(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(k)}:{as_json(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(as_json, value)) + "]"
    return value if isinstance(value, Raw) else json.dumps(value)


class RandomRequests:
    def __init__(self, document, seed):
        self.random = Random(seed)
        self.schemas = document["components"]["schemas"]
        self.routes = [
            (method.upper(), path, operation)
            for path, operations in document["paths"].items()
            for method, operation in operations.items()
        ]
        self.tokens = {name: token(name) for name in SPONSORS}
        self.statuses = Counter()
        self.extremes = 0  # the chance that a value of this request is extreme

    def extreme(self):
        return self.random.choice(self.random.choice([NUMBERS, NUMBERS, TEXTS, TEXTS, RAW, ODD]))

    def value(self, name, schema):
        pick = self.random.choice
        if self.random.random() < self.extremes:
            return self.extreme()
        if name in PLAUSIBLE:
            return pick(PLAUSIBLE[name])
        while "$ref" in schema or "oneOf" in schema:
            reference = schema.get("$ref", "").rpartition("/")[2]
            schema = self.schemas[reference] if reference else pick(schema["oneOf"])
        if "enum" in schema or "const" in schema:
            return pick(schema.get("enum") or [schema["const"]])
        if "properties" in schema:
            required, often = schema.get("required", ()), pick((0.1, 0.5))
            return {
                key: self.value(key, field)
                for key, field in schema["properties"].items()
                if key in required or key == "client_id" or self.random.random() < often
            }
        if "items" in schema:
            return [self.value("", schema["items"]) for _ in range(pick((0, 1, 5)))]
        if schema.get("type") == "object":
            return {pick(list(SETTINGS)): self.setting() for _ in range(pick((1, 1, 2)))}
        kinds = {"boolean": [True, False], "integer": [0, 1, 2, 500, 1000], "null": [None]}
        return pick(kinds.get(str(schema.get("type")), IDS))

    def setting(self):
        is_extreme = self.random.random() < 2 * self.extremes
        return self.extreme() if is_extreme else self.random.choice(SETTING_VALUES)

    def request(self, route):
        """Return the keyword arguments of one httpx request."""
        method, path, operation = route
        pick, query, named = self.random.choice, [], {}
        self.extremes = pick((0, 0.1, 0.3))
        for parameter in operation.get("parameters", ()):
            text = str(self.value(parameter["name"], parameter["schema"]))[:3000]
            if parameter["in"] == "path":
                named[parameter["name"]] = quote(text, safe="", errors="surrogatepass")
            elif parameter.get("required") or pick((True, False)):
                query.append((parameter["name"], text))
        if "{port}" in path:
            named.setdefault("port", pick(list(OWNERS)))
        if "{firm}" in path:
            named.setdefault("firm", pick(FIRMS))
        content = None
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            content = as_json(self.value("", body["schema"]))
        elif method == "PUT":
            content = pick(FILES) + str(self.value("symbol", {})).encode(errors="surrogatepass")
        owner = OWNERS.get(named.get("port")) or named.get("firm")
        caller = OPERATOR if "The operator" in operation["tags"] else owner
        if caller not in self.tokens or self.random.random() < 0.1:
            caller = pick(list(self.tokens))
        headers = {"Authorization": f"Bearer {self.tokens[caller]}"}
        if self.random.random() < self.extremes:
            headers.update([pick(HEADERS)])
        url = path.format(**named) + "?" + urlencode(query, errors="surrogatepass")
        return {"method": method, "url": url[:60_000], "headers": headers, "content": content}

    async def ask(self, client, route):
        """Send one request. Return None if it was answered properly, or else what went wrong."""
        request = self.request(route)
        async with client.stream(**request) as response:
            status = response.status_code
            is_stream = response.headers.get("content-type", "").startswith("text/event-stream")
            body = b"" if is_stream else await response.aread()
        self.statuses[status] += 1
        if status == 200 and route[1].endswith("/token"):
            issued = json.loads(body)
            self.tokens[issued["name"]] = issued["token"]
        explained = status < 400 or (body.startswith(b'{"error":') and len(body) < 16_000)
        return None if status < 500 and explained else (status, body[:200], request)
