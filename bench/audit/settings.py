"""Checks that no order passed a setting or a kill switch that was in force at its gate_seq.

Each author's values are one layer, and the strictest layer wins. The checker does not merge layers
as the gate does: it requires the order to pass every one. A sponsor's default is one more layer
on each of its participants, without the values that the sponsor has replaced on that firm.
"""

from collections import deque
from collections.abc import Iterator
from math import inf
from typing import Any

from bench.audit.market import Market
from bench.audit.report import Report, Rule
from bench.audit.tables import DOLLAR, hours, is_iso, is_market
from bench.audit.values import stated_price
from exchange.model.enums import Phase, RoutingStrategy, Scope, Side, TimeInForce
from exchange.model.events import (
    KillSwitchChanged,
    LockoutChanged,
    OrderEvent,
    Reject,
    SettingChanged,
)
from exchange.model.order_terms import OrderTerms
from exchange.model.reasons import Reason
from exchange.model.symbols import list_keys

Target = tuple[Scope, str]
Layers = dict[tuple[str, str], Any]  # values, by setting and author
_KILLED = "killed"  # a kill switch is stored as if it were a setting
_LOCKOUT = "lockout"  # so is each lockout, whose value is its symbol or its risk group
_SYMBOL_LISTS = ("restricted", "easy_to_borrow")  # a symbol matches in any notation
_ALWAYS_BIND = ("block", *_SYMBOL_LISTS)  # a value on the firm never replaces these in a default
_MAX_VERSIONS = 4096
# These rejects depend only on the order and the settings, so a wrong one can be detected.
_CHECKABLE_REJECTS = frozenset(
    {
        Reason.SHORT_SALES_BLOCKED,
        Reason.ISO_BLOCKED,
        Reason.DIRECTED_ISO_BLOCKED,
        Reason.MAX_SHARES,
        Reason.ADV,
        Reason.RESTRICTED_SYMBOL,
        Reason.NOT_EASY_TO_BORROW,
        Reason.MARKET_ORDER_CHECK,
        Reason.SYMBOL_LOCKOUT,
        Reason.GROUP_LOCKOUT,
    }
)


class Settings:
    def __init__(self, report: Report) -> None:
        self._report = report
        # By port: the port itself, its firm, and the firm's sponsor if there is one.
        self.targets: dict[str, list[Target]] = {}
        self.sponsors: dict[str, str] = {}  # by firm; "" for a member
        self.after_close_from = 0  # requests from this gate_seq on were read after the close
        self._versions: dict[Target, deque[tuple[int, Layers]]] = {}
        self._confirmed: dict[Target, int] = {}

    def any_set(self) -> bool:
        return bool(self._versions)

    def at(self, target: Target, gate_seq: int) -> Layers:
        """Return the values that were in force on a port or firm for one request."""
        own = self._set_on(target, gate_seq)
        sponsor = self.sponsors.get(target[1]) if target[0] is Scope.FIRM else None
        if not sponsor or (Scope.DEFAULT, sponsor) not in self._versions:
            return own
        return own | {
            (setting, f"{sponsor}'s default"): value
            for (setting, author), value in self._set_on((Scope.DEFAULT, sponsor), gate_seq).items()
            if author == sponsor and (setting in _ALWAYS_BIND or (setting, sponsor) not in own)
        }

    def _set_on(self, target: Target, gate_seq: int) -> Layers:
        versions = self._versions.get(target)
        if versions is None:
            return {}
        for since, layers in reversed(versions):
            if since < gate_seq:
                return layers
        return {}

    def values(self, targets: list[Target], gate_seq: int, setting: str) -> list[Any]:
        """Every layer's value for one setting."""
        layers = [self.at(target, gate_seq) for target in targets]
        return [value for each in layers for (name, _), value in each.items() if name == setting]

    def lowest(self, targets: list[Target], gate_seq: int, setting: str) -> float:
        """Return the strictest value of a limit, or infinity if none is set."""
        limits: list[float] = self.values(targets, gate_seq, setting) if self._versions else []
        return min(limits, default=inf)

    def change(self, event: SettingChanged) -> None:
        is_own_default = event.author == event.name and not self.sponsors.get(event.name)
        if event.scope is Scope.DEFAULT and not is_own_default:
            text = f"{event.author} set {event.name}'s default, but is not that sponsoring member"
            self._report.add(Rule.SETTING, text)
        self._set(
            (event.scope, event.name), event.gate_seq, (event.setting, event.author), event.new
        )

    def _set(self, target: Target, gate_seq: int, key: tuple[str, str], value: object) -> None:
        versions = self._versions.setdefault(target, deque(maxlen=_MAX_VERSIONS))
        layers = dict(versions[-1][1]) if versions else {}
        if isinstance(value, list) and key[0] in _SYMBOL_LISTS:
            value = [security for entry in value for security in list_keys(entry)]
        layers[key] = frozenset(value) if isinstance(value, list) else value
        if value is None:
            del layers[key]
        versions.append((gate_seq, layers))

    def lockout(self, event: LockoutChanged) -> None:
        subject = event.symbol or event.group
        key = _LOCKOUT, f"{event.firm} ({subject})"
        self._set((Scope.FIRM, event.firm), event.gate_seq, key, subject if event.locked else None)

    def switch(self, event: KillSwitchChanged, orders: Iterator[OrderEvent]) -> None:
        target = Scope.FIRM, event.firm
        if not event.confirmed:
            self._set(target, event.gate_seq, (_KILLED, event.author), event.killed or None)
            return
        self._confirmed[target] = event.gate_seq
        for order in orders:
            if target in self.targets.get(order.terms.port, ()):
                self._report.blame(
                    Rule.KILL, order, f"was open as {event.firm}'s kill was confirmed"
                )

    def accepted(self, market: Market, event: OrderEvent, size: int) -> None:
        """Check a new order, or a replace that does more than lower the size, at `size`."""
        gate_seq, terms, blame = event.gate_seq, event.terms, self._report.blame
        targets = self.targets.get(terms.port, [])
        for target in targets:
            if gate_seq < self._confirmed.get(target, 0):
                blame(Rule.KILL, event, f"entered after {target[1]}'s kill was confirmed")
            for (setting, author), value in self.at(target, gate_seq).items():
                if setting == _KILLED:
                    blame(Rule.KILL, event, f"passed {author}'s kill switch on {target[1]}")
                elif target in targets[:2] and (
                    _breaks(market, terms, size, setting, value)
                    or self._breaks_timed_setting(market, event, setting, value)
                ):
                    blame(Rule.SETTING, event, f"passed {author}'s {setting} on {target[1]}")

    def _breaks_timed_setting(
        self, market: Market, event: OrderEvent, setting: str, value: Any
    ) -> bool:
        """Does the order break a setting that depends on the time of day?

        The gate reads an order a little before the book does, so only a certain case counts.
        """
        terms = event.terms
        if setting == "market_orders" and _market_order_check(market, value) == "auctions-only":
            marked = event.extras is not None and event.extras.auction_only
            free = terms.instructions.route is RoutingStrategy.ROOC or not is_checked_market_order(
                market, terms
            )
            return not (free or (marked and market.has_auctions))
        if setting != "block":
            return False
        if event.time < market.state.day.open and "pre-market" in value:
            return Phase.PRE_MARKET in hours(terms, market.options)
        return "post-market" in value and 0 < self.after_close_from <= event.gate_seq

    def rejected(self, market: Market, reject: Reject, terms: OrderTerms) -> None:
        """Check that a reject which cites a setting or a kill switch had one in force."""
        targets, reason = self.targets.get(reject.port, []), reject.reason
        if reason is Reason.KILLED:
            found = [key for target in targets for key in self.at(target, reject.gate_seq)]
            justified = any(setting == _KILLED for setting, _ in found)
        elif reason in _CHECKABLE_REJECTS:
            justified = any(
                _breaks(market, terms, terms.size, setting, value)
                or (value in ("auctions-only", "reject") and is_checked_market_order(market, terms))
                for target in targets[:2]
                for (setting, _), value in self.at(target, reject.gate_seq).items()
            )
        else:
            return
        if not justified:
            text = f"was refused as {reason}, which nothing in force called for"
            self._report.add(Rule.SETTING, f"{reject.port}'s {reject.client_id} {text}")


def is_checked_market_order(market: Market, terms: OrderTerms) -> bool:
    """Does the Market Order Check apply?"""
    return (
        is_market(terms)
        and not market.options
        and terms.tif not in (TimeInForce.OPEN, TimeInForce.CLOSE)
    )


def _market_order_check(market: Market, value: str) -> str:
    lenient = value == "reject" and market.venue.passes_auction_market_orders
    return "auctions-only" if lenient else value


def _breaks(market: Market, terms: OrderTerms, size: int, setting: str, value: Any) -> bool:
    short = terms.side in (Side.SHORT, Side.EXEMPT)
    match setting:
        case "market_orders":
            check = _market_order_check(market, value)
            barred = check == "reject" or (check == "auctions-only" and terms.stop > 0)
            return barred and is_checked_market_order(market, terms)
        case "block":
            return (
                (short and "short-sales" in value)
                or (is_iso(terms) and "iso" in value)
                or (
                    terms.instructions.route is RoutingStrategy.DIRECTED_ISO
                    and "directed-iso" in value
                )
            )
        case "lockout":
            return value in (terms.symbol, terms.instructions.risk_group)
        case "max_shares":
            return bool(size > value)
        case "max_notional":
            return bool(size * stated_price(market, terms) * market.multiplier > value)
        case "max_adv_percent":
            return bool(market.listing.adv and size * 100 * DOLLAR > market.listing.adv * value)
        case "restricted":
            return not value.isdisjoint(list_keys(terms.symbol))
        case "easy_to_borrow":
            return short and value.isdisjoint(list_keys(terms.symbol))
    return False
