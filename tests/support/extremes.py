"""Random FIX and BOE requests that are well formed, with values at and past every bound."""

import struct

from ports.boe import codec, layouts
from ports.boe.fields import PRICE, TEXT

LONG = 3000
_SIZES = [0, 1, 99, 999_999, 1_000_000, 999_999_999, 10**9, 2**31, 2**32 - 1, 2**63, 10**30, -1]
_PRICES = ["0", "0.0001", "0.01", "9999999", "9999999.99", "10000000", "1e9", "-1", "9" * 40]
_TIMES = ["19700101-00:00:00", "20260302-15:00:01", "21001231-23:59:60.999", "99991231-23:59:59"]
_NUMBERS = [0, 1, 2, 2**31, 2**32, 10**18 - 1, 2**63, -1]
_TEXTS = ["x" * 64, "x" * 65, "y" * LONG, "\xff\xdf\xb5", " ", "\n", "1" * LONG, "ACME" + " " * 90]

# Each instruction is a set of fields that is valid together, until one gets an extreme value.
_FIX_INSTRUCTIONS = [
    {}, {}, {59: "3"}, {59: "4"}, {59: "2"}, {59: "7"}, {59: "6", 126: _TIMES[2]}, {1: "a"},
    {111: 1}, {111: 50, 8020: 10}, {9479: "I", 110: 5}, {40: "4", 99: "10"}, {40: "1", 44: None},
    {40: "P", 18: "M"}, {40: "P", 18: "R", 211: "0.01"}, {40: "P", 18: "P", 211: "-0.01", 44: None},
    {9303: "A", 100: "N"}, {9303: "P"}, {7928: "DF"}, {9400: "ROOC"}, {65: "B"}, {97: "Y"},
    {200: "202701", 205: "15", 201: "1", 202: "10"}, {58: "t"}, {115: "o"}, {210: 1},
]  # fmt: skip
_FIX_EXTREMES = {
    **dict.fromkeys((38, 110, 111, 8020, 134, 210), _SIZES),
    **dict.fromkeys((44, 99, 202, 211, 132), _PRICES),
    **dict.fromkeys((60, 126), _TIMES),
    **dict.fromkeys((7, 16, 36), _NUMBERS),
}
_BOE_INSTRUCTIONS = [
    {}, {}, {"TimeInForce": "3"}, {"TimeInForce": "6", "ExpireTime": 2**62}, {"MaxFloor": 1},
    {"MaxFloor": 50, "DisplayRange": 10}, {"DisplayIndicator": "I", "MinQty": 5},
    {"OrdType": "4", "StopPx": 100_000}, {"OrdType": "P", "ExecInst": "R", "PegDifference": 100},
    {"RiskReset": "F"}, {"RiskReset": "F"}, {"Account": "a", "EchoText": "e"}, {"SymbolSfx": "B"},
    {"MaturityDate": 20270115, "StrikePrice": 100_000, "PutOrCall": "1"}, {"PreventMatch": "DF"},
]  # fmt: skip


def _some_id(random):
    return f"o{random.randrange(400)}"


def fix_request(random, now, options):
    """The MsgType and the fields of one message."""
    kind = random.choice("DDDDDDGGFH12iU")
    fields = {11: _some_id(random), 55: "ACME", 54: random.choice("12"), 60: now}
    if kind in "DG":
        fields |= {21: 1, 38: random.choice([1, 100]), 40: 2, 44: random.choice(["9.9", "10"])}
        fields |= {47: "M" if options else "A"} | random.choice(_FIX_INSTRUCTIONS)
    if kind in "FG":
        fields[41] = _some_id(random)
    if kind == "H":
        del fields[60]
    if kind == "1":
        fields = {112: "t"}
    if kind == "2":
        fields = {7: 2, 16: 3}
    if kind == "i":
        fields = {117: "q", 296: 1, 302: "s", 311: "A", 304: 1, 295: 1, 299: "e", 55: "ACME"}
        fields |= {132: "9.9", 134: 10}
    if kind == "U":
        kind, fields = "U" + random.choice(_TEXTS), {115: "o"}
    for tag in random.sample(list(fields), min(len(fields), random.choice([0, 1, 1, 2]))):
        if (kind, tag) != ("2", 16):  # or most of the run would be spent on resends
            fields[tag] = random.choice(_FIX_EXTREMES.get(tag, _TEXTS))
    header_first = sorted(fields.items(), key=lambda field: field[0] not in (97, 115))
    return kind, "".join(f"{tag}={value}|" for tag, value in header_first if value is not None)


def _boe_extreme(random, field):
    if field.kind == TEXT:
        return random.choice(["", "\xff" * field.size, "Z" * field.size, "\x01", " "])
    bits = 8 * field.size
    if field.kind == PRICE:
        edges = [0, 1, -1, 99_999_990_000, 2 ** (bits - 1) - 1, -(2 ** (bits - 1))]
        return random.choice([edge for edge in edges if abs(edge) <= 2 ** (bits - 1)])
    edges = [0, 1, 999_999, 999_999_999, 2 ** (bits - 1) - 1, 2 ** (bits - 1), 2**bits - 1]
    return random.choice([edge for edge in edges if edge < 2**bits])


def boe_request(random, options):
    """One message, with sequence number 0."""
    order = {"ClOrdID": _some_id(random), "OrderQty": random.choice([1, 100])}
    order["Price"] = random.choice([99_000, 100_000])
    new = order | {"Side": random.choice("12"), "Symbol": "ACME"}
    new |= {"Capacity": "M" if options else "A"} | random.choice(_BOE_INSTRUCTIONS)
    quote = {"Symbol": "ACME", "Side": random.choice("12"), "OrderQty": 10, "Price": 100_000}
    update = {"QuoteUpdateID": "Q", "Capacity": "M", "PostingInstruction": "B", "Quotes": [quote]}
    purge = {"MassCancelInst": random.choice(["AM", "AS", "AB", "FBL"]), "MassCancelID": "P"}
    layout, fields = random.choice(
        [
            *[(layouts.NEW_ORDER, new)] * 12,
            *[(layouts.MODIFY_ORDER, order | {"OrigClOrdID": _some_id(random)})] * 4,
            (layouts.CANCEL_ORDER, {"OrigClOrdID": _some_id(random)}),
            (layouts.PURGE_ORDERS, purge | {"ClearingFirm": ""}),
            (layouts.QUOTE_UPDATE, update),
            (layouts.RESET_RISK, {"RiskReset": "F"}),
        ]
    )
    optional = list(layout.bits.fields.values()) if layout.bits else []
    stated = [(fields, field) for field in layout.fixed + optional if field.name in fields]
    stated += [(quote, field) for field in layout.entry if field.name in quote]
    stated += [(fields, field) for field in random.sample(optional, min(len(optional), 1))]
    for values, field in random.sample(stated, min(len(stated), random.choice([0, 1, 1, 2]))):
        values[field.name] = _boe_extreme(random, field)
    try:
        return codec.encode(layout, fields)
    except (codec.BoeError, struct.error):  # two fields share a name, and the value fits only one
        return boe_request(random, options)
