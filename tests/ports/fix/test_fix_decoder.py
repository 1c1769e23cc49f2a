"""Whatever bytes come, however they are cut: no crash, no hang, bounded memory."""

import random
import tracemalloc
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ports.config.model import ResourceLimits
from ports.fix import protocol
from ports.fix.orders import translate
from ports.fix.routing import RequestRouting
from ports.fix.templates import TemplateCache
from ports.fix.validation import parse
from ports.fix.values import INVALID, checksum, read_time
from ports.order_entry.session import ProtocolError
from support.fix_client import frame
from support.fix_harness import SECOND, START, FixHarness, logged_on

TIME = "20261223-15:00:00"
BODIES = [
    ("D", f"11=a|21=1|38=100|40=2|44=5.01|47=P|54=1|55=ACME|59=0|60={TIME}"),
    ("D", f"11=b|21=1|38=7|40=3|99=5|54=5|55=ACME|9303=B|7928=NF|60={TIME}.123"),
    ("F", f"11=c|41=a|37=1|54=1|55=ACME|60={TIME}|38=100"),
    ("G", f"11=d|41=a|21=1|38=50|40=2|44=5|54=1|55=ACME|111=100|60={TIME}"),
    ("D", f"11=e|21=1|38=1|40=1|54=1|55=X|200=202701|205=5|201=1|202=9|354=3|355=a|b|60={TIME}"),
    ("H", "11=a|54=1|55=ACME"),
    ("i", "117=q|296=1|302=s|311=X|304=1|295=1|299=e|55=X|132=1|134=1|133=2|135=1"),
    ("1", "112=x"),
    ("2", "7=1|16=0"),
    ("4", "123=Y|36=9"),
]
ODD_VALUES = [
    *(
        "",
        "0",
        "-1",
        ".",
        "1.",
        ".5",
        "1.23456",
        "00100",
        "1e3",
        " 1",
        "Y",
        "=",
        "\xb2",
        "\xff\x00",
    ),
    *("9" * 18, "9" * 19, "0" * 30 + "3", "9" * 5000, "brk/b", "B" * 33),
    *(f"{TIME}.", f"{TIME}.5", "20261223-15:02:01", "20261223-24:00:00", "99991231-23:59:60"),
]
ODD_TAGS = ["", "0", "-1", "034", "011", "9", "10", "35", "43", "44", "89", "355", "x", "9" * 30]


def with_odd_field(rng, kind, body, number):
    """Rightly framed, so that it gets past the checksum."""
    fields = f"35={kind}|34={number}|49=F1|52={TIME}|56=EDGX|{body}".split("|")
    at = rng.randrange(len(fields))
    tag, _, value = fields[at].partition("=")
    odd_value, odd_tag = f"{tag}={rng.choice(ODD_VALUES)}", f"{rng.choice(ODD_TAGS)}={value}"
    fields[at : at + 1] = rng.choice(
        [[odd_value]] * 5 + [[odd_tag], [f"0{fields[at]}"], [tag], [], [fields[at]] * 2]
    )
    return frame("|".join(fields))


def mangled(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 9)] = rng.choice([b"", b"\x01", b"8=FIX", rng.randbytes(2)])
    return bytes(data)


def in_pieces(rng, harness, data, longest):
    requests, at = [], 0
    while at < len(data):
        size = rng.randint(1, longest)
        requests += harness.write(data[at : at + size])
        at += size
    return requests


@pytest.mark.parametrize("seed", range(10))
def test_how_bytes_are_cut_makes_no_difference(seed):
    rng = random.Random(seed)
    whole, cut = logged_on(), logged_on()
    messages = [whole.encode(*rng.choice(BODIES[:-1])) for _ in range(20)]
    data = b"".join(mangled(rng, m) + m if seed and rng.random() < 0.2 else m for m in messages)
    requests = whole.write(data)
    assert in_pieces(rng, cut, data, longest=1 + seed * 20) == requests
    assert cut.replies() == whole.replies()
    assert seed or whole.session.next_in == 22


def test_the_fast_path_agrees_with_the_full_path():
    rng = random.Random(1)
    taken = 0
    for _ in range(1200):
        kind, body = rng.choice(BODIES[:5])
        practised, fresh = logged_on(), logged_on()
        practised.send(kind, body)
        fresh.send("0")
        data = with_odd_field(rng, kind, body, 3)
        requests = practised.write(data)
        assert requests == fresh.write(data), data
        assert practised.replies() == fresh.replies(), data
        taken += bool(requests)
    assert 100 < taken < 1100


def test_a_repeated_skeleton_takes_the_fast_path():
    for kind, body in BODIES[:4]:
        harness, shapes = FixHarness(), TemplateCache(RequestRouting())
        first = parse(harness.encode(kind, body))
        shapes.learn(first, translate(first, "F1", False)[0], START)
        second = harness.encode(kind, body.replace("ACME", "ZETA").replace("38=", "38=1"))
        (expected,) = translate(parse(second), "F1", False)
        assert shapes.recognise(second, 0, len(second), 2, START) == expected
        assert shapes.recognise(second, 0, len(second), 3, START) is None


@pytest.mark.parametrize("seed", range(4))
def test_every_reply_to_odd_input_is_well_formed(seed):
    rng = random.Random(seed)
    harness, logon_reader = logged_on(), protocol.logon_reader("EDGX", ResourceLimits())
    kinds = set()
    for _ in range(600):
        if harness.session.closing or harness.session.next_in > 1000:
            harness = logged_on()
        kind, body = rng.choice([*BODIES, ("A", "98=0|108=30|141=Y"), ("5", "58=bye")])
        data = with_odd_field(rng, kind, body, harness.session.next_in)
        data = mangled(rng, data) if rng.random() < 0.2 else data
        in_pieces(rng, harness, data, longest=400)
        for reply in harness.replies():
            kinds.add(reply[35])
            assert all(value for _, value in reply.pairs), reply
        try:
            logon_reader.read_logon(data, START)
        except ProtocolError as error:
            assert str(error)
    assert kinds >= {"3", "5"}


@pytest.mark.parametrize(
    "chunk",
    [
        lambda harness, n: random.Random(n).randbytes(20_000),
        lambda harness, n: b"8=FIX.4.2\x019=16000\x01" + b"x" * 20_000,
        lambda harness, n: b"8=FIX" + b"x" * 20_000,
        lambda harness, n: harness.encode("0", "112=" + "x" * 15_000, number=n + 5),
    ],
    ids=["noise", "no trailer", "no separator", "early"],
)
def test_memory_is_bounded(chunk):
    harness = logged_on()
    tracemalloc.start()
    try:
        for n in range(100):
            harness.write(chunk(harness, n))
        assert tracemalloc.get_traced_memory()[0] < 1_000_000
    finally:
        tracemalloc.stop()


@given(st.datetimes(datetime(1971, 1, 1), datetime(2100, 12, 31), timezones=st.just(UTC)))  # noqa: DTZ001
def test_times_are_read_as_the_calendar_has_them(moment):
    text = moment.strftime("%Y%m%d-%H:%M:%S.%f").encode()
    seconds = int(moment.replace(microsecond=0).timestamp())
    assert read_time(text, 0, len(text)) == seconds * SECOND + moment.microsecond * 1000


@pytest.mark.parametrize("text", [b"21000229-10:00:00", b"20261301-10:00:00", b"20261223 10:00:00"])
def test_a_time_that_does_not_exist_is_invalid(text):
    assert read_time(text, 0, len(text)) == INVALID


@given(st.binary(max_size=100), st.integers(1, 200))
def test_the_checksum_is_the_sum_of_the_bytes(data, repeats):
    assert checksum(data * repeats, 0, len(data) * repeats) == sum(data) * repeats % 256
