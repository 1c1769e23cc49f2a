"""Which rate and duplicate counts the next commit must record, so that they outlive a restart."""

from exchange.model.risk_counts import DuplicateRun, RiskCounts
from risk.accounts import Account


class RecordedCounts:
    """A run of duplicates is recorded only up to its last answered order.

    After a crash a member sends its unanswered orders again, and they must not count twice.
    """

    def __init__(self) -> None:
        self.unanswered: dict[int, list[tuple[Account, DuplicateRun]]] = {}  # by request number
        self.changed: dict[Account, None] = {}

    def note(self, account: Account) -> None:
        self.changed[account] = None

    def start(self, account: Account) -> None:
        """A limit was set, and it binds what has been counted so far."""
        account.answered_run = account.run()
        self.note(account)

    def passed(self, account: Account, number: int) -> None:
        self.unanswered.setdefault(number, []).append((account, account.run()))

    def answered(self, number: int) -> None:
        for account, run in self.unanswered.pop(number, []):
            if number > account.answered_number:
                account.answered_number, account.answered_run = number, run
                self.note(account)

    def take(self) -> tuple[RiskCounts, ...]:
        """The counts that have changed since the last call."""
        counts = tuple([account.counts() for account in self.changed])
        self.changed.clear()
        return counts
