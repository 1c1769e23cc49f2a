from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exchange.model.enums import Liquidity, OrderEventType, Side
from exchange.model.events import Fill
from exchange.model.order_terms import OrderTerms
from exchange.rules.rulebooks import RULEBOOKS
from ports.boe import layouts
from ports.boe.bitfields import RETURN_BITS, permitted, set_bits
from ports.boe.codec import BoeError, decode, encode
from ports.boe.fields import PRICE, RESERVED, TEXT
from ports.boe.reports import Reporter
from ports.decode.packets import read_packets
from support import boe_messages as boe

LOGIN = "BABA 2500 3700 00000000 30303031 55534552 50570000000000000000 01 0A008127050000000002"
NEW_ORDER = (
    "BABA 3900 3800 01000000 4131000000000000000000000000000000000000 31 2C010000 02 04C1"
    "6490010000000000 5A565A5A54000000 41 42000000"
)
EXECUTION = (
    "BABA 4400 2C01 02000000 00002A36FE9C9717 4131000000000000000000000000000000000000"
    "0700000000000000 64000000 6490010000000000 C8000000 41 00 45444758 00 00"
)
QUOTE = (
    "BABA 4100 5900 01000000 51310000000000000000000000000000 4D4D4B52 00000000 0000 4D 000000"
    "0000000000000000 50 52 01 303041316232 31 4E D4300000 0A00 0000"
)
VECTORS = [
    (
        LOGIN,
        {"SessionSubID": "0001", "Username": "USER", "Password": "PW"}
        | {"ParamGroups": [boe.returning(layouts.ORDER_MODIFIED, "LeavesQty")]},
    ),
    (
        NEW_ORDER,
        {"ClOrdID": "A1", "Side": "1", "OrderQty": 300, "Price": 102_500, "Symbol": "ZVZZT"}
        | {"Capacity": "A", "RoutingInst": "B"},
    ),
    (
        EXECUTION,
        {"TransactionTime": 17 * 10**17, "ClOrdID": "A1", "ExecID": 7, "LastShares": 100}
        | {"LastPx": 102_500, "LeavesQty": 200, "BaseLiquidityIndicator": "A"}
        | {"ContraBroker": "EDGX"},
    ),
    (
        QUOTE,
        {"QuoteUpdateID": "Q1", "ClearingFirm": "MMKR", "Capacity": "M"}
        | {"PostingInstruction": "P", "SessionEligibility": "R"}
        | {
            "Quotes": [
                {"Symbol": "00A1b2", "Side": "1", "OpenClose": "N", "Price": 12_500, "OrderQty": 10}
            ]
        },
    ),
]
# Each message's size up to its first variable part, as Cboe gives it.
SIZES = {
    0x37: 29, 0x02: 10, 0x03: 10, 0x24: 77, 0x08: 76, 0x09: 10, 0x13: 10, 0x38: 36, 0x39: 31,
    0x3A: 51, 0x47: 12, 0x25: 48, 0x26: 101, 0x27: 48, 0x28: 49, 0x29: 101, 0x2A: 41, 0x2B: 101,
    0x2C: 70, 0x2D: 94, 0x36: 43, 0x48: 81, 0x55: 83, 0x59: 51, 0x51: 53, 0x58: 52, 0x52: 62,
    0x53: 50, 0x54: 88, 0x56: 50, 0x57: 27,
}  # fmt: skip


@pytest.mark.parametrize(("text", "fields"), VECTORS)
def test_vectors_match_byte_for_byte(text, fields):
    data = bytes.fromhex(text)
    assert encode(layouts.LAYOUTS[data[4]], fields, data[6], data[5]) == data
    assert decode(data, exact=True).items() >= fields.items()


def test_a_session_writes_the_execution_vector():
    terms = OrderTerms("B1", "A1", "ZVZZT", Side.BUY, 300, 102_500)
    fill = Fill(7, 100, 102_500, Liquidity.ADDED, 8)
    event = boe.event(OrderEventType.FILL, terms, time=17 * 10**17, leaves=200, fill=fill)
    written = Reporter(RULEBOOKS["edgx"], {}).report(layouts.ORDER_EXECUTION, event, 2)
    assert written == bytes.fromhex(EXECUTION)


def test_sizes_are_cboes():
    second_count = (layouts.LOGIN_RESPONSE, layouts.PURGE_ORDERS)
    sizes = {c: len(encode(one, {})) - (one in second_count) for c, one in layouts.LAYOUTS.items()}
    assert sizes == SIZES


@pytest.mark.parametrize("options", [False, True])
def test_every_permitted_return_bit_is_a_known_field(options):
    for code in layouts.OUTBOUND:
        assert set(set_bits(permitted(code, options).to_bytes(20, "little"))) <= set(
            RETURN_BITS.fields
        )


def test_real_captures_decode_and_encode_again(shared):
    captures = sorted((shared / "data/captures/boe").glob("*.pcap"))
    assert len(captures) == 13
    for path in captures:
        with path.open("rb") as file:
            (data,) = [packet.payload for packet in read_packets(file, Counter())]
        if "Acknowledgement" in path.name:
            with pytest.raises(BoeError, match="Order Acknowledgment is 1 byte short"):
                decode(data)
            continue
        fields = decode(data, exact=True)
        assert fields["type"].replace(" ", "") + "Message" == path.stem
        again = encode(layouts.LAYOUTS[data[4]], fields, fields["SequenceNumber"], data[5])
        assert again == data


def values(fields):
    def value(field):
        if field.kind == TEXT:
            return st.text("ABCxyz019 ~", max_size=field.size)
        span = 256**field.size
        return (
            st.integers(-span // 2, span // 2 - 1)
            if field.kind == PRICE
            else st.integers(0, span - 1)
        )

    return st.fixed_dictionaries({f.name: value(f) for f in fields if f.kind != RESERVED})


@given(st.data(), st.sampled_from(sorted(layouts.LAYOUTS)))
def test_what_is_encoded_is_decoded(data, code):
    layout = layouts.LAYOUTS[code]
    fields = data.draw(values(layout.fixed))
    if layout.bits:
        optional = [f for f in layout.bits.fields.values() if f.name not in fields]
        fields |= data.draw(values(data.draw(st.lists(st.sampled_from(optional), max_size=8))))
    if layout.entry:
        fields[layout.list_name] = data.draw(st.lists(values(layout.entry), max_size=3))
    assert decode(encode(layout, fields), exact=True).items() >= fields.items()


def test_text_that_does_not_fit_is_an_error():
    with pytest.raises(BoeError, match="Symbol has room for 8"):
        boe.new(1, Symbol="MUCHTOOLONG")
