"""Compiled messages are stored just as msgspec would store structs with the same fields."""

import copy
import pickle

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from exchange.journal import codec
from exchange.model.commands import CancelOrder, NewOrder, OneOf, ReplaceOrder
from exchange.model.compiled import fields_of, replace
from exchange.model.conditional_rejects import ConditionalReject
from exchange.model.enums import Liquidity, OrderEventType, OrderStatus, Side, TimeInForce
from exchange.model.events import Event, Fill, OrderEvent, OrderExtras
from exchange.model.order_terms import PLAIN_INSTRUCTIONS, OrderInstructions, OrderTerms
from exchange.model.reasons import Reason

TAGS = {
    OrderEvent: [1],
    NewOrder: [40],
    CancelOrder: [41],
    ReplaceOrder: [42],
    OrderTerms: [],
    Fill: [],
}
# The last fields are left out while all have these values, as they were in format version 1.
OPTIONAL = {
    OrderTerms: {"reserved": False},
    NewOrder: {"auction_only_reject": None},
    CancelOrder: {"breach_reject": None},
    ReplaceOrder: {"auction_only_reject": None, "filled_at_most": -1, "overfill_reject": None},
}
ANY = codec.decoder(list[OneOf[Event]])

EDGES = [edge + step for edge in (0, 2**7, 2**8, 2**16, 2**32, 2**61, 2**63) for step in (-1, 0)]
numbers = st.sampled_from(EDGES) | st.integers(-(2**63), 2**64 - 1)
texts = st.text(max_size=40) | st.sampled_from(["", "a" * 31, "a" * 32, "abc\x7f", "abc\x80"])
of = st.sampled_from

handlings = st.just(PLAIN_INSTRUCTIONS) | st.builds(
    OrderInstructions, venue=texts, expire_at=st.integers(0, 2**62)
)
terms = st.builds(
    OrderTerms,
    *[texts] * 3,
    of(Side),
    numbers,
    numbers,
    of(TimeInForce),
    handlings,
    numbers,
    reserved=st.booleans(),
)
objections = st.builds(
    ConditionalReject, of(Reason), texts, texts, texts, st.none() | numbers | texts
)
fills = st.builds(Fill, numbers, numbers, numbers, of(Liquidity), numbers, st.booleans(), texts)
new_orders = st.builds(NewOrder, terms, numbers, numbers, texts, st.none() | objections)
cancels = st.builds(CancelOrder, *[texts] * 4, *[numbers] * 3, of(Reason), st.none() | objections)
replacing = (terms, texts, *[numbers] * 3, texts, st.booleans(), st.none() | objections)
replaces = st.builds(ReplaceOrder, *replacing) | st.builds(
    ReplaceOrder, *replacing, numbers, objections
)
standings = st.builds(
    OrderExtras, status_reason=of(Reason), held_requests=st.tuples(cancels | replaces)
)
events = st.builds(
    OrderEvent,
    *(
        of(OrderEventType),
        numbers,
        terms,
        of(OrderStatus),
        *[numbers] * 9,
        of(Reason),
        texts,
        numbers,
        numbers,
    ),
    *(st.none() | fills, st.none() | standings),
)
messages = st.lists(events | new_orders | cancels | replaces, min_size=1, max_size=3)


def as_row(message):
    fields, optional = fields_of(message), OPTIONAL.get(type(message), {})
    if optional.items() <= fields.items():
        fields = {name: value for name, value in fields.items() if name not in optional}
    return [*TAGS[type(message)], *fields.values()]


@given(messages)
def test_the_bytes_are_those_of_a_struct_and_read_back_whole(some):
    data = codec.encode(some)
    assert data == msgspec.msgpack.encode(some, enc_hook=as_row)
    assert ANY.decode(data) == some


@given(messages)
def test_messages_can_be_copied_and_pickled(some):
    assert [copy.copy(message) for message in some] == pickle.loads(pickle.dumps(some)) == some


@given(messages, terms, fills)
def test_the_list_of_fields_is_the_constructors(some, order, fill):
    """A compiled class has no signature to read, so it is called."""
    for message in (*some, order, fill):
        kind, fields = type(message), fields_of(message)
        assert kind(*fields.values()) == kind(**fields) == message
        with pytest.raises(TypeError, match="argument"):
            kind(*fields.values(), 0)


@pytest.mark.parametrize("notional", [2**64 - 1, 2**64, 10**20])
def test_a_sum_past_sixty_four_bits_reads_back_whole(notional):
    order = OrderTerms("P", "A", "X", Side.SELL, 100, 10_000)
    event = OrderEvent(OrderEventType.FILL, 1, order, OrderStatus.OPEN, *[0] * 7, notional=notional)
    assert ANY.decode(codec.encode([event])) == [event]


def test_a_changed_copy_differs_in_that_field_alone():
    order = OrderTerms("P", "A", "X", Side.BUY, 100, 10_000, max_floor=50)
    assert replace(order, size=200) == order.resized(200) != order
    assert fields_of(order.resized(200)) == fields_of(order) | {"size": 200}


@pytest.mark.parametrize(
    "row",
    [[999], [1, "accepted"], [], "text", [41, "P", "A", "B", "X", 1, 2, 3, "no_such_reason"], None],
)
def test_a_message_from_a_later_release_is_an_error_that_the_reader_knows(row):
    with pytest.raises(msgspec.MsgspecError):
        ANY.decode(msgspec.msgpack.encode([row]))
