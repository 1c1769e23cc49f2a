"""Which rate and duplicate counts the next commit must record, so that they outlive a restart."""

from exchange.model.risk_counts import DuplicateRun, RiskCounts
from risk.accounts import Account


class RecordedCounts:
    """A run of duplicates is recorded only up to its last answered order.

    After a crash a member sends its unanswered orders again, and they must not count twice.
    """

    def __init__(self) -> None:
        self.unanswered: dict[int, list[tuple[Account, DuplicateRun]]] = {}  # by gate_seq
        self.changed: dict[Account, None] = {}

    def note(self, account: Account) -> None:
        """Have the next commit record this account's counts."""
        self.changed[account] = None

    def start(self, account: Account) -> None:
        """Start to record an account on which a limit was set, with what it has counted so far."""
        account.answered_run = account.run()
        self.note(account)

    def passed(self, account: Account, gate_seq: int) -> None:
        """An order passed the gate. Keep the run that it made, until the book answers."""
        self.unanswered.setdefault(gate_seq, []).append((account, account.run()))

    def answered(self, gate_seq: int) -> None:
        """The book answered an order, so the run that the order made may be recorded."""
        for account, run in self.unanswered.pop(gate_seq, []):
            if gate_seq > account.answered_gate_seq:
                account.answered_gate_seq, account.answered_run = gate_seq, run
                self.note(account)

    def take(self) -> tuple[RiskCounts, ...]:
        """The counts that have changed since the last call."""
        counts = tuple([account.counts() for account in self.changed])
        self.changed.clear()
        return counts
