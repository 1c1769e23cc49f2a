"""What the checker found, and how much it looked at."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum

from exchange.model.events import OrderEvent
from exchange.model.order_ids import order_id_text

MAX_KEPT = 1000


class Rule(StrEnum):
    JOURNAL = "journal"
    SHARES = "shares"
    ANSWERS = "answers"
    NBBO = "nbbo"
    PRICE = "price"
    PRIORITY = "priority"
    ALLOCATION = "allocation"
    REPLACE = "replace"
    RESERVE = "reserve"
    STOP = "stop"
    RULE_201 = "rule-201"
    BREAKER = "breaker"
    TRADE_THROUGH = "trade-through"
    LOCKING = "locking"
    MARKETABLE = "marketable"
    BANDS = "bands"
    HALT = "halt"
    HOURS = "hours"
    AUCTION = "auction"
    PREVENTION = "prevention"
    POST_ONLY = "post-only"
    MINIMUM = "minimum"
    TIME_IN_FORCE = "time-in-force"
    ROUTING = "routing"
    SETTING = "setting"
    KILL = "kill"
    CREDIT = "credit"
    LIMIT = "limit"
    CLOSE = "close"


@dataclass(frozen=True)
class Violation:
    rule: Rule
    position: int  # of the record in the journal
    event: int  # events are numbered through the whole journal
    text: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.text} (event {self.event}, position {self.position})"


@dataclass
class Report:
    violations: list[Violation] = field(default_factory=list)  # the first MAX_KEPT
    found: int = 0
    counts: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    position: int = 0  # how far the checker has read
    event: int = 0

    def add(self, rule: Rule, text: str) -> None:
        self.found += 1
        if len(self.violations) < MAX_KEPT:
            self.violations.append(Violation(rule, self.position, self.event, text))

    def blame(self, rule: Rule, order: OrderEvent, text: str) -> None:
        """Add a violation whose text starts with the order's description."""
        self.add(rule, f"{describe_order(order)} {text}")


def describe_order(order: OrderEvent) -> str:
    terms, order_id = order.terms, order_id_text(order.order_id)
    return f"order {order_id} ({terms.port} {terms.client_id}, {terms.side} {terms.symbol})"


def dollars(price: int) -> str:
    return f"{price / 10_000:.{4 if price % 100 else 2}f}"
