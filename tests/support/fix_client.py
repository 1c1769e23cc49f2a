"""A small FIX 4.2 client for tests. It shares no parsing code with the exchange.

Fields are written as text with `|` for SOH, and a message read is a dict by tag:

    with FixClient(port, "F1") as client:
        client.log_on()
        client.order("b1", "1", 100, "ACME", "5.00")
        assert client.receive()[150] == "0"
"""

import re
import socket
import time
from datetime import UTC, datetime

from support.fix_sent import check_sent

_HEAD = re.compile(rb"8=FIX\.4\.2\x019=(\d+)\x01")


class Received(dict):
    """The first value of each tag; `pairs` has every field in order."""

    def __init__(self, frame):
        fields = (field.partition("=") for field in frame.decode("latin-1").split("\x01")[:-1])
        self.frame = frame
        self.pairs = [(int(tag), value) for tag, _, value in fields]
        super().__init__(reversed(self.pairs))

    def pick(self, *tags):
        return tuple(self.get(tag) for tag in tags)

    def __repr__(self):
        return "|".join(f"{tag}={value}" for tag, value in self.pairs)


def stamp(nanoseconds=None):
    seconds = (time.time_ns() if nanoseconds is None else nanoseconds) // 10**9
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y%m%d-%H:%M:%S")


def frame(fields):
    """Adds BeginString, BodyLength and CheckSum to `35=...|...`."""
    body = (fields.removesuffix("|") + "|").replace("|", "\x01").encode("latin-1")
    message = b"8=FIX.4.2\x019=%d\x01%b" % (len(body), body)
    return message + b"10=%03d\x01" % (sum(message) % 256)


def take_messages(data):
    """The whole messages, each with its length and checksum verified, and the bytes left over."""
    messages, at = [], 0
    while head := _HEAD.match(data, at):
        trailer = head.end() + int(head[1])
        if trailer + 7 > len(data):
            break
        assert data[trailer : trailer + 7] == b"10=%03d\x01" % (sum(data[at:trailer]) % 256)
        messages.append(Received(data[at : trailer + 7]))
        check_sent(messages[-1].pairs)
        at = trailer + 7
    assert head or len(data) - at < 20, data[at:]
    return messages, data[at:]


class FixMember:
    """A member's numbering and messages, over whatever `write` a subclass has."""

    def __init__(self, sender, target="EDGX", next_out=1):
        self.sender = sender
        self.target = target
        self.next_out = next_out

    def write(self, data):
        raise NotImplementedError

    def now(self):
        return stamp()

    def encode(self, kind, fields="", number=None, resent=False):
        """Uses the next number, unless it is given one."""
        if number is None:
            number, self.next_out = self.next_out, self.next_out + 1
        header = f"35={kind}|34={number}|49={self.sender}|52={self.now()}|56={self.target}|"
        return frame(header + (f"43=Y|122={self.now()}|" if resent else "") + fields)

    def send(self, kind, fields="", **numbering):
        return self.write(self.encode(kind, fields, **numbering))

    def order(self, client_id, side, size, symbol, price=None, more="", **numbering):
        """A market order if it has no price."""
        fields = f"11={client_id}|{self._terms(side, size, symbol, price)}{more}"
        return self.send("D", fields, **numbering)

    def replace(self, client_id, original_id, side, size, symbol, price=None, more=""):
        terms = self._terms(side, size, symbol, price)
        return self.send("G", f"11={client_id}|41={original_id}|{terms}{more}")

    def cancel(self, client_id, original_id, side, symbol):
        return self.send(
            "F", f"11={client_id}|41={original_id}|54={side}|55={symbol}|60={self.now()}"
        )

    def _terms(self, side, size, symbol, price):
        priced = "40=1" if price is None else f"40=2|44={price}"
        return f"21=1|54={side}|38={size}|55={symbol}|{priced}|60={self.now()}|"


class FixClient(FixMember):
    """Blocking, on loopback."""

    def __init__(self, port, sender, target="EDGX", next_out=1, timeout=10.0):
        super().__init__(sender, target, next_out)
        self.socket = socket.create_connection(("127.0.0.1", port), timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._waiting = []
        self._rest = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.socket.close()

    def write(self, data):
        self.socket.sendall(data)

    def log_on(self, heartbeat=30, reset=False, password=""):
        """Returns the reply, or None if the connection was closed instead."""
        more = ("141=Y|" if reset else "") + (f"554={password}|" if password else "")
        self.send("A", f"98=0|108={heartbeat}|{more}")
        return self.receive()

    def receive(self):
        """The next message, or None once the exchange has closed the connection."""
        while not self._waiting:
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionResetError:
                data = b""
            if not data:
                return None
            self._waiting, self._rest = take_messages(self._rest + data)
        return self._waiting.pop(0)

    def sync(self):
        """All that comes before the answer to a TestRequest: every request has its answer then."""
        mark = f"sync{self.next_out}"
        self.send("1", f"112={mark}")
        messages = []
        while (message := self.receive()) is not None:
            if message.get(112) == mark:
                return messages
            messages.append(message)
        raise ConnectionError(f"closed after {messages}")
