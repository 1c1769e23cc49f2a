"""BOE messages for tests to send, and a session to send them to."""

from exchange.model.enums import OrderEventType, OrderStatus, Side
from exchange.model.events import OrderEvent, PortSpec
from exchange.model.order_terms import OrderTerms
from exchange.rules.rulebooks import RULEBOOKS
from ports.boe import codec, layouts, protocol
from ports.boe.bitfields import RETURN_BITS
from ports.config.model import ResourceLimits

SECOND = 10**9
LOGOUT = codec.encode(layouts.LOGOUT_REQUEST, {})
HEARTBEAT = codec.encode(layouts.CLIENT_HEARTBEAT, {})


def units(last=None, only_listed=0, unit=1):
    listed = [] if last is None else [{"UnitNumber": unit, "UnitSequence": last}]
    return {"type": "Unit Sequences", "NoUnspecifiedUnitReplay": only_listed, "Units": listed}


def returning(layout, names):
    bits = RETURN_BITS.choose(names.split()).hex()
    return {"type": "Return Bitfields", "MessageType": layout.code, "Bitfields": bits}


def login(*groups, name="B1", password=""):
    fields = {"SessionSubID": "0001", "Username": name, "Password": password}
    return codec.encode(layouts.LOGIN_REQUEST, fields | {"ParamGroups": list(groups)})


def new(number, client_id="A1", **changes):
    fields = {"ClOrdID": client_id, "Side": "1", "OrderQty": 100, "Price": 50_000}
    fields |= {"Symbol": "ACME", "Capacity": "A"} | changes
    stated = {name: value for name, value in fields.items() if value is not None}
    return codec.encode(layouts.NEW_ORDER, stated, number)


def cancel(number, original="A1", **fields):
    return codec.encode(layouts.CANCEL_ORDER, {"OrigClOrdID": original} | fields, number)


def modify(number, client_id="A2", original="A1", **fields):
    ids = {"ClOrdID": client_id, "OrigClOrdID": original}
    return codec.encode(layouts.MODIFY_ORDER, ids | fields, number)


def purge(number, instruction="AB", **fields):
    stated = {"MassCancelInst": instruction, "MassCancelID": "P1"} | fields
    return codec.encode(layouts.PURGE_ORDERS, stated, number)


def quote_update(number, *quotes, **changes):
    names = ("Symbol", "Side", "OrderQty", "Price")
    fields = {"QuoteUpdateID": "Q1", "Capacity": "M", "PostingInstruction": "B"}
    fields["Quotes"] = [dict(zip(names, quote, strict=True)) for quote in quotes]
    return codec.encode(layouts.QUOTE_UPDATE, fields | changes, number)


def split(data):
    """The whole messages in `data`, decoded, and the rest."""
    messages = []
    while end := codec.message_end(data, 0):
        messages.append(codec.decode(data[:end], exact=True))
        data = data[end:]
    return messages, data


def types(messages):
    return [message["type"] for message in messages]


def event(kind=OrderEventType.ACCEPTED, terms=None, **changes):
    terms = terms or OrderTerms("B1", "A1", "ACME", Side.BUY, 100, 50_000)
    fields = {"status": OrderStatus.OPEN, "time": 5, "leaves": terms.size, "price": terms.price}
    fields |= {"displayed_size": terms.size, "priority": 1, "nbb": 0, "nbo": 0}
    return OrderEvent(kind, 7, terms, **fields | changes)


class BoeHarness:
    """A session with no port behind it."""

    def __init__(self, venue="edgx", **spec):
        port = PortSpec("B1", "ALPHA", "boe", **spec)
        self.session = protocol.session(port, "EDGX", ResourceLimits(), RULEBOOKS[venue])
        self.kept = []

    def log_in(self, *groups):
        self.session.connect(0)
        return self.send(login(*groups))

    def logged_in(self, *groups):
        self.log_in(*groups)
        assert types(self.replies()) == ["Login Response", "Replay Complete"]
        return self

    def send(self, data, settled=True, now=0):
        self.session.feed(data, now)
        return self.session.read(now, settled)

    def replies(self):
        _, kept, wire = self.session.drain()
        self.kept.append(kept)
        return split(wire)[0]

    def replay(self, request):
        wire = b"".join(self.session.resend(request, kept, 0) for kept in self.kept)
        return split(wire + self.session.end_resend(request, 0))[0]


def mangled(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        cut = rng.choice([0, 1, 1, 1, 1, 1, 1, 1, rng.randrange(9)])
        data[at : at + cut] = rng.choice([rng.randbytes(1), b"\xff", b"\0", rng.randbytes(cut)])
    return bytes(data)
