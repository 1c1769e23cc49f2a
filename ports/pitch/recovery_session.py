"""What the gap and spin servers share: the login, heartbeats and framing. No I/O.

Times are wall-clock seconds.
"""

from collections.abc import Callable
from typing import Final

from ports.pitch import codec, layouts

SILENCE_SECONDS: Final = 10  # two of a client's heartbeats
_UNREAD_MESSAGES: Final = 50_000

Admit = Callable[[str, str], bool]  # a Username and a Password
Identity = tuple[str, str]  # a SessionSubId and a Username


class RecoverySession:
    """One connection to the gap or spin server. `logged_in` is shared by that server's sessions."""

    def __init__(self, logged_in: set[Identity], admit: Admit, now: float) -> None:
        self.identity: Identity | None = None
        self.ended = ""  # why the session ended; remaining output is still sent
        self.due = now + SILENCE_SECONDS  # when to call `tick`
        self._logged_in = logged_in
        self._admit = admit
        self._frames = codec.Frames()
        self._unsent: list[bytes] = []
        self._received_at = now

    def receive(self, data: bytes, now: float) -> None:
        try:
            messages = self._frames.feed(data)
        except codec.PitchError as error:
            self.ended = str(error)
            return
        for message in messages:
            if self.ended:
                return
            fields = codec.decode_message(message)
            if self.identity is not None:
                self.handle(fields, now)
            elif fields["type"] == layouts.LOGIN.name:
                self._log_in(fields, now)
            else:
                self.ended = "the first message is no Login"
        if self.identity is not None:
            self._received_at = now

    def _log_in(self, login: codec.Fields, now: float) -> None:
        identity = str(login["SessionSubId"]), str(login["Username"])
        if not self._admit(identity[1], str(login["Password"])):
            status, self.ended = "N", "wrong username or password"
        elif identity in self._logged_in:
            status, self.ended = "B", "the session is in use"
        else:
            status, self.identity = "A", identity
            self._logged_in.add(identity)
        self.send_message(layouts.LOGIN_RESPONSE, status)
        if not self.ended:
            self.due = now + 1
            self.on_login()

    def tick(self, now: float) -> None:
        if now < self.due or self.ended:
            return
        if now - self._received_at >= SILENCE_SECONDS or self.identity is None:
            self.ended = f"no {'heartbeat' if self.identity else 'Login'} came"
        else:
            self.due = now + 1
            self.each_second()

    def send_message(self, layout: layouts.Layout, *values: int | str) -> None:
        self.send(codec.packet(0, 0, [codec.encode(layout, *values)]))

    def send(self, packet: bytes) -> None:
        self._unsent.append(packet)
        if len(self._unsent) > _UNREAD_MESSAGES:
            self.ended = "it does not read its answers"

    def drain(self) -> bytes:
        """Take the next bytes to send. Call this until it returns none."""
        unsent, self._unsent = self._unsent, []
        return b"".join(unsent)

    def close(self) -> None:
        self.ended = self.ended or "the connection closed"
        if self.identity is not None:
            self._logged_in.remove(self.identity)
            self.identity = None

    def on_login(self) -> None:
        """Called when the login has been accepted."""

    def handle(self, request: codec.Fields, now: float) -> None:
        """Handle a request. Unknown message types are ignored, as everywhere in PITCH."""
        raise NotImplementedError

    def each_second(self) -> None:
        raise NotImplementedError
