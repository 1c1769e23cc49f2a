"""What can happen in a simulation, and how often.

Each step returns a description of what it did. A step's method name appears in the command's
output, as a key under `covered` in the JSON.
"""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import Final

import trio

from bench.explore.member import Member
from bench.explore.plan import FIRMS
from bench.explore.setting_changes import Change, draw_change
from bench.explore.simulated_exchange import SimulatedExchange
from bench.flow import AWAY, Flow
from exchange.model.commands import AwayQuote, CancelOrder, NewOrder
from exchange.model.compiled import replace
from exchange.model.enums import OrderStatus, Scope, Side
from exchange.model.prices import format_price
from exchange.rules.order_flags import OrderFlags
from exchange.rules.trading_hours import FOREVER, MINUTE, SECOND, phase_at, phase_end
from exchange.rules.validation import validate_order
from exchange.runtime.away_venues import VenueMode
from ports.client.core import Request
from ports.engine.auditor import Attribution
from ports.engine.engine import Engine
from ports.story.wording import describe
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

_TURNS_TO_THE_GATE: Final = 12


class Steps:
    def __init__(self, exchange: SimulatedExchange, random: Random) -> None:
        self.exchange = exchange
        self.random = random
        self.flow = Flow(random, exchange.plan.config.venue, exchange.plan.listings)
        self.changes: list[Change] = []  # every change of settings that was asked for
        self._traders = [m for m in exchange.members.values() if m.spec.protocol != "drop"]
        self._member = self._traders[0]  # the member that the current step concerns
        # Each seed leaves out some kinds of step and favours others, so that rare pairs occur too.
        self._weights = [weight * random.choice(bias) for weight, bias in KINDS.values()]
        if exchange.plan.falling_market:
            self.flow.odds["hidden"] = 0.5
        self.flow.far_odds = random.choice((0, 0, 0, 0.1))
        self._valid_ids: set[str] = set()
        exchange.watchers.append(self.flow.observe)

    async def take(self, engine: Engine) -> str:
        if len(engine.gate.reference_prices) == len(self.exchange.plan.listings):
            self._weights[list(KINDS).index(Steps.add_symbol)] = 0
        (kind,) = self.random.choices(list(KINDS), self._weights)
        if self.exchange.plan.falling_market and not self.exchange.counts["step: breaker"]:
            kind = Steps.breaker
        self.exchange.counts[f"step: {kind.__name__.replace('_', ' ')}"] += 1
        self._member = self.random.choice(list(self.exchange.members.values()))
        if kind not in _RACED_WITH_ORDERS or self.random.random() < 0.3:
            return kind(self, engine)
        self._member = self.random.choice(self._traders)
        description = self._send(self._member, engine, 3)
        for _ in range(_TURNS_TO_THE_GATE):
            if engine.ports[self._member.spec.name].is_settled():
                await trio.lowlevel.checkpoint()
        is_alive = self.exchange.running is not None and self.exchange.running.engine is engine
        return f"{description}; meanwhile {kind(self, engine)}" if is_alive else description

    def _symbol(self) -> str:
        return self.random.choice(self.exchange.plan.listings).symbol

    def _author_and_firm(self) -> tuple[str, str]:
        (firm,) = [firm for firm in FIRMS if firm.name == self._member.spec.owner]
        return self.random.choice((firm.name, firm.sponsor or firm.name)), firm.name

    # Members.

    def orders(self, engine: Engine) -> str:
        members = self.random.sample(self._traders, self.random.choice((1, 1, 2)))
        return "; ".join(self._send(m, engine, self.random.choice((1, 1, 2, 5))) for m in members)

    def _send(self, member: Member, engine: Engine, count: int) -> str:
        requests = [self._request(member, engine) for _ in range(count)]
        for request in requests:
            member.send(request)
        return "; ".join(f"{member.spec.name} {_in_words(request)}" for request in requests)

    def _request(self, member: Member, engine: Engine) -> Request:
        """Draw a request, skipping most invalid ones, because a run is too short to spend
        on them.
        """
        while True:
            request = _for_the_wire(self.flow.request(member.spec.name, engine.clock.market_ns()))
            if isinstance(request, NewOrder):
                terms = request.terms
                instrument = self.flow.instruments[terms.symbol]
                is_valid = validate_order(terms, OrderFlags(terms.instructions), instrument) is None
                request_id = terms.client_id
            elif isinstance(request, BulkMessage):
                return request
            else:
                is_valid, request_id = request.original_id in self._valid_ids, request.client_id
            if is_valid:
                self._valid_ids.add(request_id)
            if is_valid or self.random.random() < 0.1:
                return request

    def disconnect(self, engine: Engine) -> str:
        member = self._member
        name = member.spec.name
        how = self.random.choice(("is cut", "is cut", "logs out", "is dropped by the operator"))
        if how == "is cut":
            member.cut()
        elif how == "logs out":
            member.log_out()
        else:
            self.exchange.control(lambda engine: engine.operator.drop_connection(name))
        return f"{name} {how}"

    def stall(self, engine: Engine) -> str:
        member, seconds = self._member, self.random.choice((0.005, 0.05, 0.05, 7))
        member.stall(seconds)
        return f"{member.spec.name} stops reading for {seconds} s"

    def meddle(self, engine: Engine) -> str:
        """The operator skips one of a port's sequence numbers, or delays its reports."""
        spec = self._member.spec
        if spec.protocol != "boe" and self.random.random() < 0.5:
            self.exchange.control(lambda engine: engine.operator.skip_seq_num(spec.name))
            return f"the operator skips one of {spec.name}'s numbers"
        seconds = self.random.choice((0, 0.01))
        self.exchange.control(lambda engine: engine.operator.delay_reports(spec.name, seconds))
        return f"the operator delays {spec.name}'s reports by {seconds} s"

    # Sponsors.

    def setting(self, engine: Engine) -> str:
        """A firm changes a port, a firm or its default, or several of them as a sheet does."""
        author, firm = self._author_and_firm()
        change = draw_change(self.flow, engine.gate.directory, author, firm, len(self.changes))
        self.changes.append(change)
        self.exchange.counts.update(change.kinds())

        async def apply(engine: Engine) -> None:
            events = await engine.risk_admin.settings.apply(
                author, change.edits, Attribution(note=change.note), change.today
            )
            if not self.exchange.has_crashed:
                change.confirmed_values = len(events)

        self.exchange.control(apply)
        return change.description

    def kill(self, engine: Engine) -> str:
        """Most kill switches are released at once, or little else would happen in the run."""
        author, firm = self._author_and_firm()

        async def kill_and_release(engine: Engine) -> None:
            await engine.risk_admin.kill(author, firm)
            await engine.risk_admin.release(author, firm)

        if self.random.random() < 0.7:
            self.exchange.control(kill_and_release)
            return f"{author} kills {firm}, and releases it once that is confirmed"
        self.exchange.control(lambda engine: engine.risk_admin.kill(author, firm))
        return f"{author} kills {firm}"

    def release(self, engine: Engine) -> str:
        for firm, authors in engine.gate.kill_switches.items():
            for author in authors:
                self.exchange.control(partial(_release, author, firm))
        return "every kill switch is released"

    def mass_cancel(self, engine: Engine) -> str:
        author, firm = self._author_and_firm()
        self.exchange.control(
            lambda engine: engine.risk_admin.mass_cancel(author, Scope.FIRM, firm)
        )
        return f"{author} cancels all of {firm}'s orders"

    # The market.

    def market_data(self, engine: Engine) -> str:
        """An away venue publishes a quote or a trade."""
        update = self.flow.market_data()
        if isinstance(update, AwayQuote) and self.random.random() < 0.5:
            self._lock_an_order(update, engine)
        self.exchange.control(lambda engine: engine.operator.play([update]))
        if not isinstance(update, AwayQuote):
            return f"{update.size} {update.symbol} trade away at {format_price(update.price)}"
        bid, ask = format_price(update.bid), format_price(update.ask)
        return (
            f"{update.venue} quotes {update.symbol} {bid}x{update.bid_size} {ask}x{update.ask_size}"
        )

    def _lock_an_order(self, quote: AwayQuote, engine: Engine) -> None:
        """Move the away quote to a resting order's price, which chance alone seldom does."""
        orders = [
            order
            for port_risk in engine.gate.port_risks.values()
            for order in port_risk.open.values()
        ]
        resting = [
            t for t in orders if t.terms.symbol == quote.symbol and t.status is OrderStatus.OPEN
        ]
        if resting and (order := self.random.choice(resting)).price:
            ticks = self.flow.instruments[quote.symbol].ticks
            price = ticks.ceiling(order.price)
            quote.bid = ticks.tick_below(price) if order.buy else price
            quote.ask = ticks.tick_above(quote.bid)

    def breaker(self, engine: Engine) -> str:
        on = self.random.random() < 0.85
        for symbol in engine.gate.reference_prices:
            self.exchange.control(partial(_set_breaker, symbol, on))
        return f"the breakers go {'on' if on else 'off'}"

    def halt(self, engine: Engine) -> str:
        if self.random.random() < 0.1:
            self.exchange.control(lambda engine: engine.operator.halt_market(1))
            return "the whole market halts"
        symbol = self._symbol()
        self.exchange.control(lambda engine: engine.operator.halt(symbol))
        return f"{symbol} halts"

    def resume(self, engine: Engine) -> str:
        symbol = self._symbol()
        self.exchange.control(lambda engine: engine.operator.resume(symbol))
        return f"{symbol} resumes"

    def add_symbol(self, engine: Engine) -> str:
        listing = self.exchange.plan.listings[-1]
        self.exchange.control(lambda engine: engine.operator.add_symbol(listing))
        return f"the operator adds {listing.symbol}"

    def away_venue(self, engine: Engine) -> str:
        venue, mode = self.random.choice(AWAY), self.random.choice((*VenueMode, VenueMode.NORMAL))
        engine.away.set_mode(venue, mode)
        return f"{venue} turns {mode}"

    def later(self, engine: Engine) -> str:
        """The operator advances the market's clock."""
        now, day = engine.clock.market_ns(), engine.gate.day
        moment = now + self.random.choice((16 * SECOND, 2 * MINUTE, 6 * MINUTE, 16 * MINUTE))
        if now < day.open:
            moment = phase_end(day, phase_at(day, now))
        elif now < day.close < FOREVER and self.random.random() < 0.2:
            moment = day.close
        self.exchange.control(lambda engine: engine.operator.advance_to(moment))
        return f"the market's clock moves on by {(moment - now) // SECOND} s"

    def next_day(self, engine: Engine) -> str:
        self.exchange.control(lambda engine: engine.operator.next_day())
        return "the day rolls"

    def feed_reader(self, engine: Engine) -> str:
        if self.random.random() < 0.1:
            self.exchange.feed.join()
            return "a new reader joins the feed"
        self.exchange.feed.step()
        return "the feed's readers mend their gaps"

    # The machine.

    def crash(self, engine: Engine) -> str:
        """Without fsync, the journal need survive only a killed process, and not a power cut."""
        power_lost = engine.journal.fsync and self.random.random() < 0.7
        what = "the power fails" if power_lost else "the process is killed"
        operations = self.random.randrange(6)
        if not operations:
            self.exchange.crash(power_lost)
            return what
        self.exchange.disk.crash_countdown = operations, partial(self.exchange.crash, power_lost)
        return f"{what} after {operations} more writes and syncs"

    def crash_twice(self, engine: Engine) -> str:
        self.exchange.crash(False)
        operations = self.random.randint(1, 6)
        self.exchange.disk.crash_countdown = (
            operations,
            partial(self.exchange.crash, engine.journal.fsync),
        )
        return f"the process is killed, and the next dies after {operations} writes and syncs"

    def full_disk(self, engine: Engine) -> str:
        self.exchange.disk.full = True
        return "the disk is full until the next start"

    def restart(self, engine: Engine) -> str:
        assert self.exchange.running is not None
        self.exchange.running.stop.set()
        return "the exchange is stopped and started"


_ALWAYS: Final = (1,)
_SOMETIMES: Final = (0, 1, 1, 3)
KINDS: Final[dict[Callable[[Steps, Engine], str], tuple[float, tuple[int, ...]]]] = {
    Steps.orders: (50, _ALWAYS),
    Steps.market_data: (14, _SOMETIMES),
    Steps.setting: (4, _SOMETIMES),
    Steps.kill: (2.5, _SOMETIMES),
    Steps.release: (3, _ALWAYS),
    Steps.mass_cancel: (0.5, _SOMETIMES),
    Steps.breaker: (2, _SOMETIMES),
    Steps.halt: (0.7, _SOMETIMES),
    Steps.resume: (3, _ALWAYS),
    Steps.add_symbol: (8, _ALWAYS),
    Steps.away_venue: (1.5, _SOMETIMES),
    Steps.later: (1.5, _SOMETIMES),
    Steps.next_day: (0.4, _SOMETIMES),
    Steps.feed_reader: (3, _SOMETIMES),
    Steps.disconnect: (3, _SOMETIMES),
    Steps.stall: (1, _SOMETIMES),
    Steps.meddle: (0.6, _SOMETIMES),
    Steps.crash: (1.5, _SOMETIMES),
    Steps.crash_twice: (0.3, _SOMETIMES),
    Steps.full_disk: (0.2, _SOMETIMES),
    Steps.restart: (0.4, _SOMETIMES),
}
# These steps are most likely to go wrong while orders are in flight.
_RACED_WITH_ORDERS: Final = (
    Steps.kill,
    Steps.mass_cancel,
    Steps.next_day,
    Steps.disconnect,
    Steps.crash,
    Steps.restart,
)


async def _release(author: str, firm: str, engine: Engine) -> None:
    await engine.risk_admin.release(author, firm)


async def _set_breaker(symbol: str, on: bool, engine: Engine) -> None:
    await engine.operator.set_breaker(symbol, on)


def _for_the_wire(request: Request) -> Request:
    """On the wire, a quote's id is its symbol and side, and all entries share their
    instructions.
    """
    if isinstance(request, BulkMessage):
        instructions = request.entries[0].instructions
        request.entries = [
            replace(
                e,
                client_id=f"{e.symbol}:{'B' if e.side is Side.BUY else 'S'}",
                instructions=instructions,
            )
            for e in request.entries
        ]
    return request


def _in_words(request: Request) -> str:
    if isinstance(request, NewOrder):
        return f"enters {request.terms.client_id}: {describe(request.terms)}"
    if isinstance(request, CancelOrder):
        return f"cancels {request.original_id}"
    if isinstance(request, ReplaceRequest):
        asked = {
            name: getattr(request, name) for name in ("size", "price", "side", "stop", "max_floor")
        }
        changes = "".join(f" {name}={value}" for name, value in asked.items() if value is not None)
        return f"replaces {request.original_id} by {request.client_id}{changes}"
    return f"quotes {', '.join(map(describe, request.entries))}"
