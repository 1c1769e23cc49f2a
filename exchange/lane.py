"""The sending end of a symbol's memory channel.

trio is paid by the batch: a command joins the last batch in the channel for as long as the actor
has not taken that batch. `put` never waits, so that a sender can make sure of room first and then
check, reserve and enqueue with no checkpoint between them.
"""

from collections.abc import Callable

from exchange.commands import AnyMessage
from exchange.instrument import Marks


class Traffic:
    """How many batches all the lanes together hold."""

    def __init__(self) -> None:
        self.batches = 0


class Lane:
    def __init__(
        self,
        marks: Marks,
        send: Callable[[list[AnyMessage]], None],
        traffic: Traffic,
        capacity: int,
        batch_size: int,
    ) -> None:
        self.marks = marks
        self.sent = 0  # batches, ever
        self.taken = 0
        self._send = send
        self._traffic = traffic
        self._capacity = capacity
        self._batch_size = batch_size
        self.filling: list[AnyMessage] | None = None

    def has_room(self) -> bool:
        return self.filling is not None or self.sent - self.taken < self._capacity

    def put(self, command: AnyMessage) -> None:
        batch = self.filling
        if batch is None:
            batch = self.filling = []
            self._send(batch)
            self.sent += 1
            self._traffic.batches += 1
        batch.append(command)
        if len(batch) == self._batch_size:
            self.filling = None

    def take(self, batch: list[AnyMessage]) -> None:
        """The receiver has this batch, and is about to deal with it with no checkpoint."""
        if batch is self.filling:
            self.filling = None
        self.taken += 1
        self._traffic.batches -= 1
