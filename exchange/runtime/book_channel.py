"""The sending end of a symbol's memory channel.

How it works. The channel carries batches, which are lists of commands, so that scheduling costs
are paid once for each batch and not for each order. The first command opens a batch, and the
batch is sent at once. Later commands are appended to that same list, although it is already in
the channel, until it is full or the actor has finished it. So no command waits for a batch to
fill, and batches are large only when the actor is behind. Sharing the list is safe because all
tasks run on one thread, and the actor has no checkpoint between finding the end of the list and
calling `take`.

What always holds:

1. The actor gets each command once, in the order in which `put` was called.
2. `put` never waits. A sender first makes sure of `has_room`, and can then check, reserve and
   enqueue with no checkpoint between them.
3. At most `capacity` batches and one spare are unfinished, each of at most `batch_size` commands.
4. `sent` counts the batches that were opened and `taken` those that are finished. A command has
   had its whole effect once `taken` reaches the value that `sent` had just after its `put`.
5. `Traffic.batches` is the sum of `sent - taken` over all lanes. At zero, no book has work left.
"""

from collections.abc import Callable

from exchange.model.commands import AnyMessage
from exchange.rules.instrument import Marks


class Traffic:
    """How much work all the books of a process have ahead of them, and behind them."""

    def __init__(self) -> None:
        self.batches = 0  # sent and not yet finished
        # Events that wait for a commit. Whoever commits keeps this up to date, and calls
        # `Progress.made` after lowering it. No book takes a turn while it is high.
        self.uncommitted = 0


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
        self.sent = 0
        self.taken = 0
        self._send = send
        self._traffic = traffic
        self._capacity = capacity
        self._batch_size = batch_size
        self.filling: list[AnyMessage] | None = None  # the batch that the next command joins

    def has_room(self) -> bool:
        return self._batches_after_put() <= self._capacity

    def has_spare_room(self) -> bool:
        """One more batch is kept for what stops trading, so that members cannot crowd it out."""
        return self._batches_after_put() <= self._capacity + 1

    def _batches_after_put(self) -> int:
        return self.sent - self.taken + (1 if self.filling is None else 0)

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
        """The receiver has finished this batch, which is the oldest. Nothing more may join it."""
        if batch is self.filling:
            self.filling = None
        self.taken += 1
        self._traffic.batches -= 1
