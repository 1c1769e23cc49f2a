"""A parsed scenario, as plain values that need no running exchange."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from exchange.model.commands import AwayQuote
from exchange.model.enums import Scope, Side, TimeInForce
from exchange.model.events import Firm, Listing, PortSpec, SettingValue
from exchange.model.order_terms import OrderTerms
from exchange.rules.round_lots import FIXED, with_round_lot
from exchange.rules.rulebooks import RULEBOOKS
from ports.config.model import Config

# The sender of the operator's and away venues' steps. Firms are upper case, so none can clash.
MARKET = "market"


@dataclass(frozen=True)
class Step:
    line: int = field(default=0, kw_only=True)
    text: str = field(default="", kw_only=True)
    # The port or firm that takes the step. One sender's steps never overtake each other.
    sender: str = field(default=MARKET, kw_only=True)


@dataclass(frozen=True)
class Order(Step):
    terms: OrderTerms  # its `client_id` is the label
    expires: str = ""  # the time of day for GTD and PTD


@dataclass(frozen=True)
class ReplaceOrder(Step):
    label: str
    size: int | None = None
    price: int | None = None
    side: Side | None = None
    stop: int | None = None
    floor: int | None = None
    symbol: str | None = None
    tif: TimeInForce | None = None


@dataclass(frozen=True)
class CancelOrder(Step):
    label: str


@dataclass(frozen=True)
class BulkQuotes(Step):
    entries: tuple[OrderTerms, ...]


@dataclass(frozen=True)
class Control(Step):
    """A firm's use of its risk controls."""

    note: str = field(default="", kw_only=True)  # the reason, for the audit trail


@dataclass(frozen=True)
class SetRisk(Control):
    scope: Scope
    name: str
    values: dict[str, SettingValue]  # as `risk.settings.parse` gives them; None clears
    today: bool = False  # the values last until the day's roll


@dataclass(frozen=True)
class KillSwitch(Control):
    firm: str
    on: bool


@dataclass(frozen=True)
class MassCancel(Control):
    firm: str
    symbol: str = ""


@dataclass(frozen=True)
class AddSymbol(Step):
    """A symbol declared after an order named it. Other symbols are listed from the start."""

    listing: Listing


@dataclass(frozen=True)
class QuoteAway(Step):
    quote: AwayQuote


@dataclass(frozen=True)
class SaleAway(Step):
    symbol: str
    price: int
    size: int  # 0 means one round lot


@dataclass(frozen=True)
class OfficialClose(Step):
    symbol: str
    price: int


@dataclass(frozen=True)
class Breaker(Step):
    symbol: str
    on: bool


@dataclass(frozen=True)
class HaltSymbol(Step):
    symbol: str
    halted: bool


@dataclass(frozen=True)
class HaltMarket(Step):
    level: int


@dataclass(frozen=True)
class HoldAway(Step):
    held: bool


@dataclass(frozen=True)
class AwayMode(Step):
    venue: str
    mode: str  # refuse, silent or normal


@dataclass(frozen=True)
class At(Step):
    time: str  # HH:MM:SS


@dataclass(frozen=True)
class Wait(Step):
    duration_ns: int


@dataclass(frozen=True)
class NextDay(Step):
    pass


@dataclass(frozen=True)
class Disconnect(Step):
    """The sender's connection drops."""


@dataclass(frozen=True)
class Restart(Step):
    # If set, the restart is part of the previous step, whose answer and trades stay checkable.
    unseen: bool = False


@dataclass(frozen=True)
class Together(Step):
    steps: tuple[Step, ...]

    def steps_by_sender(self) -> list[list[Step]]:
        """Return each sender's steps in order. Different senders run concurrently."""
        senders: dict[str, list[Step]] = {}
        for step in self.steps:
            senders.setdefault(step.sender, []).append(step)
        return list(senders.values())


@dataclass(frozen=True)
class Check:
    """One condition of an `expect` line, with values formatted as `ports.scenario.checks` does."""

    topic: str  # answer, order, trades, bids, asks, sscb, symbol or exposure
    subject: str = ""  # the label, symbol, firm or port
    words: tuple[str, ...] = ()
    fields: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Expect(Step):
    """An `expect` line. It holds if every check of at least one alternative holds."""

    alternatives: tuple[tuple[Check, ...], ...]


@dataclass(frozen=True)
class Case:
    """One case, built from the file's opening lines followed by the case's own lines."""

    path: str
    name: str
    line: int
    venue: str
    symbols: tuple[Listing, ...]
    firms: tuple[Firm, ...]
    ports: tuple[PortSpec, ...]
    steps: tuple[Step, ...]
    round_lots: str = FIXED

    def config(self, protocol: str = "direct") -> Config:
        ports = [
            PortSpec(port.name, port.owner, protocol, port.cancel_on_disconnect)
            for port in self.ports
        ]
        rules = RULEBOOKS[self.venue]
        symbols = [with_round_lot(listing, self.round_lots, rules) for listing in self.symbols]
        if not rules.options:  # an options case may also be played under an equities rulebook
            symbols = [replace(listing, allocation="") for listing in symbols]
        return Config(
            symbols,
            list(self.firms),
            ports,
            venue=self.venue,
            hours="regular",
            round_lots=self.round_lots,
        )
