"""The sending end of a symbol's memory channel.

A `BookChannel` owns the order in which commands reach one book, and the bound on how many wait.

The channel carries batches, which are lists of commands, so that scheduling costs are paid once for
each batch and not for each order. The first command opens a batch, and the batch is sent at once.
Later commands are appended to that same list, although it is already in the channel, until it is
full or the actor has finished it. So no command waits for a batch to fill, and batches are large
only when the actor is behind. Sharing the list is safe because all tasks run on one thread, and the
actor has no checkpoint between finding the end of the list and calling `mark_finished`.

Invariants:

1. The actor gets each command once, in the order in which `put` was called.
2. `put` never waits. A sender first waits for `has_room`, and can then run the risk checks, reserve
   credit and enqueue the command with no checkpoint between them.
3. At most `capacity` batches and one spare are unfinished, each of at most `batch_size` commands.
4. `batches_sent` counts the batches that were opened and `batches_finished` those that are
   finished. A command has had its whole effect once `batches_finished` reaches the value that
   `batches_sent` had just after its `put`.
5. `QueuedBatches.count` is the sum of `batches_sent - batches_finished` over all channels. At zero,
   no book has work left.
"""

from collections.abc import Callable

from exchange.model.commands import AnyMessage
from exchange.rules.instrument import ReferencePrices


class QueuedBatches:
    """Counts, over all the books of a process, of unfinished batches and uncommitted events."""

    def __init__(self) -> None:
        self.count = 0  # sent and not yet finished
        # Events that wait for a commit. Whoever commits keeps this up to date, and calls
        # `Notifier.notify_all` after lowering it. No book takes a turn while it is high.
        self.uncommitted = 0


class Channels:
    """Every book's channel, and their shared counts. Senders and books are both given this."""

    def __init__(self) -> None:
        self.by_symbol: dict[str, BookChannel] = {}
        self.queued_batches = QueuedBatches()


class BookChannel:
    def __init__(
        self,
        reference_prices: ReferencePrices,
        send: Callable[[list[AnyMessage]], None],
        queued_batches: QueuedBatches,
        capacity: int,
        batch_size: int,
    ) -> None:
        self.reference_prices = reference_prices
        self.batches_sent = 0
        self.batches_finished = 0
        self._send = send
        self._queued_batches = queued_batches
        self._capacity = capacity
        self._batch_size = batch_size
        self.open_batch: list[AnyMessage] | None = None  # the batch that the next command joins

    def has_room(self) -> bool:
        return self._batches_after_put() <= self._capacity

    def has_spare_room(self) -> bool:
        """Is there room if the spare batch is used?

        The spare is for unsolicited cancels, halts, timers and the roll, so that members' requests
        cannot keep them out.
        """
        return self._batches_after_put() <= self._capacity + 1

    def _batches_after_put(self) -> int:
        return self.batches_sent - self.batches_finished + (1 if self.open_batch is None else 0)

    def put(self, command: AnyMessage) -> None:
        """Enqueue a command. The caller has checked `has_room` or `has_spare_room`."""
        batch = self.open_batch
        if batch is None:
            batch = self.open_batch = []
            self._send(batch)
            self.batches_sent += 1
            self._queued_batches.count += 1
        batch.append(command)
        if len(batch) == self._batch_size:
            self.open_batch = None

    def mark_finished(self, batch: list[AnyMessage]) -> None:
        """Record that the actor has finished the oldest batch. No more commands may join it."""
        if batch is self.open_batch:
            self.open_batch = None
        self.batches_finished += 1
        self._queued_batches.count -= 1
