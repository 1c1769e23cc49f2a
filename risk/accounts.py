"""Running totals for a port or a firm, so that a check costs the same however much is open."""

from typing import Final

from exchange.model.enums import Scope, Side
from exchange.model.order_terms import Terms
from exchange.model.risk_counts import Counts, Run
from risk.effective_limits import NO_LIMIT, Controls

ALERT_PERCENTS: Final = (50, 70, 90, 100)


class Alarm:
    """Watches one credit limit. Each level sounds once a day, and again under a new limit."""

    def __init__(self, setting: str) -> None:
        self.setting = setting
        self.limit = NO_LIMIT
        self.sounded = 0  # the highest percentage so far
        self.next_at = 0  # the exposure at which it sounds next; 0 if it will not sound again

    def arm(self, limit: int, sounded: int) -> None:
        self.limit, self.sounded, self.next_at = limit, sounded, 0
        if limit != NO_LIMIT and sounded < 100:
            self.next_at = max(1, -(-limit * self.next_percent() // 100))

    def next_percent(self) -> int:
        return min(percent for percent in ALERT_PERCENTS if percent > self.sounded)


class Account:
    """Amounts are in 1/10,000 dollar. A member's include its participants'; its counts do not."""

    def __init__(self, scope: Scope, name: str, firm: str) -> None:
        self.scope = scope
        self.name = name
        self.firm = firm
        self.controls = Controls({})
        self.gross_alarm = Alarm("gross_limit")
        self.net_alarm = Alarm("net_limit")

        self.open_buys = 0
        self.open_sells = 0
        self.bought = 0
        self.sold = 0
        self.open_orders = 0

        self._window_end = 0
        self._in_window = 0
        self._run = 0
        self._run_symbol = ""
        self._run_side = Side.BUY
        self._run_size = 0
        self._run_price = 0
        self._run_stop = 0
        self.answered_run = Run()  # as of the last order that has been answered
        self.answered_number = 0  # of that order

    def gross(self) -> int:
        return self.open_buys + self.bought + self.open_sells + self.sold

    def net(self) -> int:
        """Buys less sells; the limit is on its size."""
        return self.open_buys + self.bought - self.open_sells - self.sold

    def bind(self, controls: Controls) -> None:
        self.controls = controls
        if controls.gross_limit != self.gross_alarm.limit:
            self.gross_alarm.arm(controls.gross_limit, 0)
        if controls.net_limit != self.net_alarm.limit:
            self.net_alarm.arm(controls.net_limit, 0)

    def new_day(self) -> None:
        self.bought = self.sold = self._run = 0
        self.answered_run = Run()
        self.gross_alarm.arm(self.controls.gross_limit, 0)
        self.net_alarm.arm(self.controls.net_limit, 0)

    def at_rate_limit(self, now: int) -> bool:
        return (self._in_window if now < self._window_end else 0) >= self.controls.max_rate

    def count_order(self, now: int, second: int) -> None:
        """As at Cboe, the first order opens the window."""
        if now >= self._window_end:
            self._window_end, self._in_window = now + second, 0
        self._in_window += 1

    def run_of(self, terms: Terms) -> int:
        """How many equal orders in a row this one would make."""
        equal = (
            terms.price == self._run_price
            and terms.size == self._run_size
            and terms.side is self._run_side
            and terms.stop == self._run_stop
            and terms.symbol == self._run_symbol
        )
        return self._run + 1 if equal else 1

    def extend_run(self, terms: Terms) -> None:
        self._run = self.run_of(terms)
        self._run_symbol, self._run_side, self._run_size = terms.symbol, terms.side, terms.size
        self._run_price, self._run_stop = terms.price, terms.stop

    def limits_counts(self) -> bool:
        return self.controls.max_rate != NO_LIMIT or self.controls.max_duplicates != NO_LIMIT

    def run(self) -> Run:
        order = self._run_symbol, self._run_side, self._run_size, self._run_price, self._run_stop
        return Run(self._run, *order)

    def counts(self) -> Counts:
        return Counts(self.scope, self.name, self._window_end, self._in_window, self.answered_run)

    def restore_counts(self, counts: Counts) -> None:
        run = self.answered_run = counts.run
        self._window_end, self._in_window = counts.window_end, counts.in_window
        self._run, self._run_symbol, self._run_side = run.length, run.symbol, run.side
        self._run_size, self._run_price, self._run_stop = run.size, run.price, run.stop
