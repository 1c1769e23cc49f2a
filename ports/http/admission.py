"""Limits on what a request holds of the server: memory, a turn to run, and an open stream.

A request to stop trading needs none of these, so no other request can block it.
"""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Final

import trio
from litestar.exceptions import HTTPException, ServiceUnavailableException, TooManyRequestsException

from ports.http.protocol import Conversation, UnreadableError
from ports.http.shares import Allowance, Holder, Shares, Turns

BODY_SECONDS: Final = 30
HELD_BYTES: Final = Shares(32 << 20, 64 << 20, 256 << 20)  # bodies, and answers not yet read
UNCOUNTED_BYTES: Final = 64 << 10  # smaller bodies are bounded by the number of connections
CONCURRENT: Final = Shares(8, 16, 64)  # changes at once; reads have as many again
MAX_TURN_SECONDS: Final = 6  # after this, a change that waits for its outcome gives up its turn
STARTS_PER_LOOP_TURN: Final = Shares(4, 8, 32)  # requests, in one turn of the trio loop
STREAMS: Final = Shares(64, 128, 512)

_HELD_WORDS: Final = "too many large bodies and unread answers are under way; try again shortly"


class Resources:
    """The turns and allowances that the requests of one listener share."""

    def __init__(self, most_connections: int) -> None:
        # A change cannot be interrupted, so changes must never hold all the connections.
        shrink = min(1, most_connections / 2 / CONCURRENT.total)
        concurrent = Shares(*(max(1, int(most * shrink)) for most in CONCURRENT))
        self.changes = Turns(concurrent)
        self.reads = Turns(concurrent)
        self.held_bytes = Allowance(HELD_BYTES)
        self.streams = Allowance(STREAMS)
        self._starts = Turns(STARTS_PER_LOOP_TURN)

    async def pace(self, holder: Holder) -> None:
        """Wait to start a request. Hundreds at once, even if refused, would delay orders."""
        with ExitStack() as held:
            await self._starts.take(holder, held)
            await trio.lowlevel.checkpoint()


def too_many(words: str) -> TooManyRequestsException:
    return TooManyRequestsException(detail=words, headers={"Retry-After": "1"})


class Claim:
    """The resources that one request holds. `release` returns them, however the request ends."""

    def __init__(self, resources: Resources, conversation: Conversation, holder: Holder) -> None:
        self.holder = holder
        self.connection = conversation.connection
        self.body = b""
        self._resources = resources
        self._conversation = conversation
        self._turn = ExitStack()
        self._held = ExitStack()
        self._body_bytes = 0  # the bytes of the body that count against the caller's share

    def release(self) -> None:
        self._turn.close()
        self._held.close()
        self._resources.held_bytes.add(self.holder, -self._body_bytes)

    async def read_body(self, stated: int, most: int) -> None:
        """Read the body, or refuse one over `most` bytes. `stated` is the Content-Length, or 0."""
        body = bytearray()
        self._make_room_for_body(stated, most)
        try:
            with trio.fail_after(BODY_SECONDS):
                while part := await self._conversation.read_body():
                    self._make_room_for_body(len(body) + len(part), most)
                    body += part
        except trio.TooSlowError:
            raise HTTPException(f"body took over {BODY_SECONDS} s", status_code=408) from None
        except UnreadableError as error:
            raise HTTPException(str(error), status_code=error.status) from None
        self.body = bytes(body)

    def _make_room_for_body(self, size: int, most: int) -> None:
        if size > most:
            raise HTTPException(f"body is larger than {most:,} bytes", status_code=413)
        more, allowance = size - self._body_bytes, self._resources.held_bytes
        if size > UNCOUNTED_BYTES and more > 0:
            if not allowance.has_room(self.holder, more):
                raise too_many(_HELD_WORDS)
            allowance.add(self.holder, more)
            self._body_bytes = size

    async def take_turn(self, changes: bool) -> None:
        """Wait for a turn, and refuse the request if the caller has too many unread answers.

        An answer's size is not known in advance, so a large answer counts against later requests.
        """
        resources = self._resources
        await (resources.changes if changes else resources.reads).take(self.holder, self._turn)
        allowance = resources.held_bytes
        holds_more = allowance.held_by(self.holder) > self._body_bytes
        if holds_more and not allowance.has_room(self.holder, 0):
            raise too_many(_HELD_WORDS)

    def end_turn(self) -> None:
        """Give up the turn before a long wait for the client or for the journal's reader."""
        self._turn.close()

    async def wait_for(self, outcome: Callable[[], Awaitable[None]], otherwise: str) -> None:
        """Wait for the outcome of a change that has been made, giving up the turn if it is slow.

        A matching unit may be down for long. If the connection must close first, the answer is a
        503 with the text `otherwise`.
        """
        with trio.move_on_after(MAX_TURN_SECONDS):
            return await outcome()
        self.end_turn()
        with self.connection.interruptible():
            return await outcome()
        raise ServiceUnavailableException(otherwise)

    def count_answer(self, size: int) -> None:
        if size > UNCOUNTED_BYTES:
            self._resources.held_bytes.add(self.holder, size)
            self._held.callback(self._resources.held_bytes.add, self.holder, -size)

    def count_stream(self) -> None:
        self._held.enter_context(self.counted(self._resources.streams, "streams are open"))

    @contextmanager
    def counted(self, allowance: Allowance, what: str) -> Iterator[None]:
        """Hold one unit of the allowance during the block, or refuse the request with a 429."""
        if not allowance.has_room(self.holder, 1):
            firm, group, _ = allowance.shares
            raise too_many(
                f"too many {what}: a firm may have {firm}, and a sponsor's participants {group}"
            )
        allowance.add(self.holder, 1)
        try:
            yield
        finally:
            allowance.add(self.holder, -1)


# The claim of the request that the running task serves, if it serves one.
CURRENT_CLAIM: Final[ContextVar[Claim | None]] = ContextVar("claim", default=None)
