"""Tracks unanswered bulk messages: each entry goes to its own book, and one answer goes back."""

from typing import Final

from exchange.journal import codec
from exchange.model.commands import OneOf
from exchange.model.events import OrderResponse
from exchange.model.order_terms import OrderTerms
from risk.requests import BulkMessage

# Each bulk message, its answers by entry, and its other entries by gate_seq.
_SAVED: Final = codec.decoder(
    list[tuple[BulkMessage, dict[int, OneOf[OrderResponse]], dict[int, int]]]
)


class OpenBulk:
    def __init__(self, bulk: BulkMessage, answers: dict[int, OrderResponse]) -> None:
        self.bulk = bulk
        self.answers = answers  # by entry
        self.next_entry = 0  # the index of the next entry to check

    def is_answered(self) -> bool:
        return len(self.answers) == len(self.bulk.entries)


def _is_of(answer: OrderResponse, entries: list[OrderTerms], index: int) -> bool:
    terms = answer.terms
    if index >= len(entries) or terms is None:
        return False
    entry = entries[index]
    return terms.client_id == entry.client_id and (not entry.size or terms.price == entry.price)


class BulkTracker:
    """Answered entries are journaled until all are answered, so that a restart repeats none."""

    def __init__(self, market_keeps_requests: bool) -> None:
        # Where unanswered entries outlive a crash, a message passes the gate whole, in one record,
        # and is saved whole. Elsewhere only its answers so far are saved.
        self._saves_whole = market_keeps_requests
        self.may_pause = not market_keeps_requests  # in mid-message, for room in a channel
        self.entries: dict[int, tuple[OpenBulk, int]] = {}  # by gate_seq
        self.open: list[OpenBulk] = []
        self._recovered: dict[int, dict[int, OrderResponse]] = {}  # by in_seq_num

    def begin(self, bulk: BulkMessage) -> OpenBulk:
        """Start on a bulk message, or go on with the one that was started last."""
        if not self.open or self.open[-1].bulk is not bulk:
            self.open.append(OpenBulk(bulk, self._answers_so_far(bulk)))
        return self.open[-1]

    def _answers_so_far(self, bulk: BulkMessage) -> dict[int, OrderResponse]:
        """After a crash a BOE member may skip a number, or use it for another message."""
        if not self._recovered or not bulk.in_seq_num:
            return {}
        answers = self._recovered.get(bulk.in_seq_num, {})
        self._recovered = {n: rest for n, rest in self._recovered.items() if n > bulk.in_seq_num}
        same = all(_is_of(answer, bulk.entries, index) for index, answer in answers.items())
        return answers if same and len(answers) < len(bulk.entries) else {}

    def answer(self, gate_seq: int, answer: OrderResponse) -> OpenBulk | None:
        """Note the answer to an entry, and return the entry's bulk message; None if no entry."""
        if gate_seq not in self.entries:
            return None
        owner, index = self.entries.pop(gate_seq)
        owner.answers[index] = answer
        if owner.is_answered():
            self.open.remove(owner)
        return owner

    def save(self) -> bytes:
        """Encode the open messages. In a cluster, the next gateway must answer them."""
        if not self.open or not self._saves_whole:
            return b""
        due: dict[OpenBulk, dict[int, int]] = {owner: {} for owner in self.open}
        for gate_seq, (owner, index) in self.entries.items():
            due[owner][gate_seq] = index
        return codec.encode([(one.bulk, one.answers, due[one]) for one in self.open])

    def resume(self, saved: bytes) -> None:
        for bulk, answers, due in _SAVED.decode(saved):
            self.open.append(OpenBulk(bulk, answers))
            for gate_seq, index in due.items():
                self.entries[gate_seq] = self.open[-1], index

    def partial(self) -> tuple[tuple[int, int, OrderResponse], ...]:
        if self._saves_whole or (not self.open and not self._recovered):
            return ()
        known = self._recovered | {owner.bulk.in_seq_num: owner.answers for owner in self.open}
        return tuple(
            (in_seq_num, index, answer)
            for in_seq_num, answers in known.items()
            for index, answer in answers.items()
            if in_seq_num
        )

    def restore(self, partial: tuple[tuple[int, int, OrderResponse], ...]) -> None:
        self._recovered = {}
        for in_seq_num, index, answer in partial:
            self._recovered.setdefault(in_seq_num, {})[index] = answer
