"""Running totals for a port or a firm, so that a check costs the same however much is open."""

from typing import Final

from exchange.model.enums import Scope, Side
from exchange.model.order_terms import OrderTerms
from exchange.model.risk_counts import DuplicateRun, RiskCounts
from risk.effective_limits import NO_LIMIT, EffectiveLimits

ALERT_PERCENTS: Final = (50, 70, 90, 100)
LIMITS_ON_TOTALS: Final = ("gross_limit", "net_limit", "max_open_orders")


class AlertThreshold:
    """The next alert on one credit limit. Each level alerts once a day, or once per new limit."""

    def __init__(self, setting: str) -> None:
        self.setting = setting
        self.limit = NO_LIMIT
        self.alerted_percent = 0  # the highest level that has alerted
        self.next_at = 0  # the exposure at which the next alert is due; 0 if there is none

    def arm(self, limit: int, alerted_percent: int) -> None:
        self.limit, self.alerted_percent, self.next_at = limit, alerted_percent, 0
        if limit != NO_LIMIT and alerted_percent < 100:
            self.next_at = max(1, -(-limit * self.next_percent() // 100))

    def next_percent(self) -> int:
        return min(percent for percent in ALERT_PERCENTS if percent > self.alerted_percent)


class Account:
    """The exposure and the order counts of one port or firm.

    Amounts are in 1/10,000 dollar. A member's amounts include those of its participants, but its
    counts of open orders, rate and duplicates do not.
    """

    def __init__(self, scope: Scope, name: str, firm: str) -> None:
        self.scope = scope
        self.name = name
        self.firm = firm
        self.limits = EffectiveLimits({})
        self.gross_alert = AlertThreshold("gross_limit")
        self.net_alert = AlertThreshold("net_limit")

        self.open_buys = 0
        self.open_sells = 0
        self.bought = 0
        self.sold = 0
        self.open_orders = 0
        # A firm's lockouts, which its own purges set.
        self.locked_symbols: set[str] = set()
        self.locked_groups: set[int] = set()
        self.has_lockouts = False

        self._window_end = 0
        self._in_window = 0
        self._duplicates = 0
        self._last_symbol = ""
        self._last_side = Side.BUY
        self._last_size = 0
        self._last_price = 0
        self._last_stop = 0
        self.answered_run = DuplicateRun()  # as of the last order that has been answered
        self.answered_gate_seq = 0  # of that order

    def gross(self) -> int:
        return self.open_buys + self.bought + self.open_sells + self.sold

    def net(self) -> int:
        """Buys less sells. The net limit applies to the absolute value."""
        return self.open_buys + self.bought - self.open_sells - self.sold

    def use_of(self, setting: str) -> int:
        """The total that one of `LIMITS_ON_TOTALS` is compared with."""
        if setting == "max_open_orders":
            return self.open_orders
        return self.gross() if setting == "gross_limit" else abs(self.net())

    def set_limits(self, limits: EffectiveLimits) -> None:
        self.limits = limits
        if limits.gross_limit != self.gross_alert.limit:
            self.gross_alert.arm(limits.gross_limit, 0)
        if limits.net_limit != self.net_alert.limit:
            self.net_alert.arm(limits.net_limit, 0)

    def new_day(self) -> None:
        self.bought = self.sold = self._duplicates = 0
        self.answered_run = DuplicateRun()
        self.gross_alert.arm(self.limits.gross_limit, 0)
        self.net_alert.arm(self.limits.net_limit, 0)

    def at_rate_limit(self, market_ns: int) -> bool:
        return (self._in_window if market_ns < self._window_end else 0) >= self.limits.max_rate

    def count_order(self, market_ns: int, rate_window_ns: int) -> None:
        """As at Cboe, the first order opens the window."""
        if market_ns >= self._window_end:
            self._window_end, self._in_window = market_ns + rate_window_ns, 0
        self._in_window += 1

    def duplicate_count(self, terms: OrderTerms) -> int:
        """How many equal orders in a row there would be, with this order."""
        equal = (
            terms.price == self._last_price
            and terms.size == self._last_size
            and terms.side is self._last_side
            and terms.stop == self._last_stop
            and terms.symbol == self._last_symbol
        )
        return self._duplicates + 1 if equal else 1

    def count_duplicate(self, terms: OrderTerms) -> None:
        self._duplicates = self.duplicate_count(terms)
        self._last_symbol, self._last_side, self._last_size = terms.symbol, terms.side, terms.size
        self._last_price, self._last_stop = terms.price, terms.stop

    def has_counted(self) -> bool:
        """Whether this account has counted any request, in this run or before a restart."""
        return self._window_end > 0

    def has_count_limit(self) -> bool:
        return self.limits.max_rate != NO_LIMIT or self.limits.max_duplicates != NO_LIMIT

    def run(self) -> DuplicateRun:
        order = (
            self._last_symbol,
            self._last_side,
            self._last_size,
            self._last_price,
            self._last_stop,
        )
        return DuplicateRun(self._duplicates, *order)

    def counts(self) -> RiskCounts:
        return RiskCounts(
            self.scope, self.name, self._window_end, self._in_window, self.answered_run
        )

    def restore_counts(self, counts: RiskCounts) -> None:
        run = self.answered_run = counts.run
        self._window_end, self._in_window = counts.window_end, counts.in_window
        self._duplicates, self._last_symbol, self._last_side = run.length, run.symbol, run.side
        self._last_size, self._last_price, self._last_stop = run.size, run.price, run.stop
