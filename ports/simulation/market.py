"""Runs the simulated market in an engine, and chooses the symbols in which it is active.

The first `ALWAYS_ACTIVE` symbols always have a market. Any other symbol costs nothing until a
member sends an order in it. The member's port then holds that order, before the gate, until the
market is made. The market is withdrawn once members have left the symbol alone for a while.

One task takes every turn, and it makes the markets for which orders wait before it does any other.
"""

from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial
from itertools import islice
from math import inf
from typing import Final

import trio

from exchange.model.commands import AwayQuote, NewOrder, Sale, Timer
from exchange.model.enums import Phase
from exchange.rules.trading_hours import phase_at
from ports.engine.engine import Engine
from ports.order_entry.session_requests import Request
from ports.simulation import firms
from ports.simulation.firms import MAKER_PORT, TAKER_PORT, SimulatedPort
from ports.simulation.price_walk import quoting_venue
from ports.simulation.symbol_market import SymbolMarket, Turn, empty_quote
from ports.simulation.tape_fills import Tick, reach
from ports.system.exception_groups import unwrap_single
from risk.requests import BulkMessage

ALWAYS_ACTIVE: Final = 20
MAX_TURNS_PER_SECOND: Final = 100  # in all symbols together; these times are all real time
IDLE_SECONDS: Final = 60
FOLLOW_SECONDS: Final = 60  # how long the operator's quotes and sales replace the simulated ones
_SHORTEST_ROUND_SECONDS: Final = 0.05


class _ActiveSymbol:
    def __init__(self, market: SymbolMarket) -> None:
        self.market = market
        self.made_in: tuple[int, Phase] | None = None  # the day and phase of its last turn
        self.wanted_at = trio.current_time()
        self.played: type[Tick] | None = None  # as in `SymbolMarket.plan`
        self.played_until = 0.0


class SimulatedMarket:
    """Implements `ports.engine.simulation_hooks.SimulationHooks`."""

    def __init__(self, engine: Engine, seed: int, maker: SimulatedPort, taker: SimulatedPort):
        self._engine = engine
        self._context = engine.port_context
        self._prices = engine.gate.reference_prices
        self._seed = seed
        self._maker = maker
        self._taker = taker
        self._active: dict[str, _ActiveSymbol] = {}
        self._rotation: deque[str] = deque()  # the active symbols, in the order of their turns
        self._wanted: dict[str, None] = {}  # symbols in which somebody waits for a market
        self._held_ports: set[str] = set()
        self._sleep_scope = trio.CancelScope()
        self._stopped = False
        listed = (symbol for symbol, prices in self._prices.items() if not prices.delisted)
        self._always_active = dict.fromkeys(islice(listed, ALWAYS_ACTIVE))

    # What the engine and the HTTP API call.

    def is_ready_for(self, port: str, requests: Sequence[Request]) -> bool:
        if port in firms.FIRMS or self._context.paused:
            return True
        if port in self._held_ports:
            return False
        symbols = [request.terms.symbol for request in requests if type(request) is NewOrder]
        for request in requests:
            if isinstance(request, BulkMessage):
                symbols += [entry.symbol for entry in request.entries]
        if self._want(symbols):
            return True
        self._held_ports.add(port)
        return False

    async def make_market(self, symbol: str) -> None:
        await self._engine.notifier.wait_until(
            lambda: self._stopped or self._context.paused or self._want([symbol])
        )

    async def follow(self, ticks: Sequence[Tick]) -> None:
        by_symbol: dict[str, list[Tick]] = {}
        for tick in ticks:
            by_symbol.setdefault(tick.symbol, []).append(tick)
        for symbol, its_ticks in by_symbol.items():
            if active := self._activate(symbol):
                await self._give_way(active, its_ticks)

    async def _give_way(self, active: _ActiveSymbol, ticks: list[Tick]) -> None:
        """Withdraw the simulated quote, and the maker's orders that the ticks reach."""
        market, now = active.market, trio.current_time()
        if any(isinstance(tick, AwayQuote) for tick in ticks):
            active.played, active.played_until = AwayQuote, now + FOLLOW_SECONDS
        elif active.played is not AwayQuote or now >= active.played_until:
            active.played, active.played_until = Sale, now + FOLLOW_SECONDS
        active.made_in = None
        reached = [reach(tick) for tick in ticks]
        highest = max(prices.bid for prices in reached)
        lowest = min((prices.ask for prices in reached if prices.ask), default=0)
        self._forget_finished_orders(market)
        passed = [
            client_id
            for client_id, order in market.resting.items()
            if (0 < lowest <= order.price if order.buy else order.price <= highest)
        ]
        await self._carry_out(market, Turn(cancels=passed, market_data=market.stop_quoting()))

    # Choosing the symbols.

    def _session(self) -> tuple[int, Phase]:
        day = self._engine.gate.day
        return day.index, phase_at(day, self._context.market_ns())

    def _activate(self, symbol: str) -> _ActiveSymbol | None:
        active = self._active.get(symbol)
        if active is None:
            prices = self._prices.get(symbol)
            if prices is None or prices.delisted:
                return None
            active = _ActiveSymbol(SymbolMarket(prices.instrument, self._seed))
            self._active[symbol] = active
            self._rotation.append(symbol)
        active.wanted_at = trio.current_time()
        return active

    def _want(self, symbols: list[str]) -> bool:
        """Ask for a market in each symbol, and return True if all of them have one already."""
        session, ready = self._session(), True
        for symbol in dict.fromkeys(symbols):
            active = self._activate(symbol)
            if active is not None and active.made_in != session:
                self._wanted[symbol], ready = None, False
        if not ready:
            self._sleep_scope.cancel()
        return ready

    # Taking turns.

    async def start(self) -> None:
        self._want(list(self._always_active))
        for port in self._engine.ports.values():
            for order in port.risk.open.values():
                self._activate(order.terms.symbol)
        await self._make_wanted_markets()

    async def run(self) -> None:
        """Give each active symbol a turn in each second of the market's time, within the bound."""
        seconds = min(1.0, max(_SHORTEST_ROUND_SECONDS, 1 / self._engine.clock.speed))
        while True:
            next_round = trio.current_time() + seconds
            while trio.current_time() < next_round:
                with trio.CancelScope() as self._sleep_scope:
                    await trio.sleep_until(-inf if self._wanted else next_round)
                await self._make_wanted_markets()
            for _ in range(min(len(self._rotation), round(MAX_TURNS_PER_SECOND * seconds))):
                await self._make_wanted_markets()
                await self._next_turn()

    def stop(self) -> None:
        self._stopped = True
        self._engine.notifier.notify_all()

    async def _make_wanted_markets(self) -> None:
        symbols, self._wanted = list(self._wanted), {}
        if not symbols:
            return
        session = self._session()
        opening = [active for symbol in symbols if (active := self._activate(symbol))]
        for active in opening:
            if active.made_in != session:
                await self._take_turn(active, opening=True)
        # The gate reads the prices that the books publish, so the books must finish first.
        await self._engine.books.send_and_wait(symbols, Timer())
        if not self._context.paused:
            for active in opening:
                active.made_in = session
        self._held_ports.clear()
        self._engine.notifier.notify_all()

    async def _next_turn(self) -> None:
        symbol = self._rotation.popleft()
        active = self._active[symbol]
        market = active.market
        self._forget_finished_orders(market)
        in_use = symbol in self._always_active or market.has_members_orders or self._context.paused
        if not in_use and trio.current_time() - active.wanted_at > IDLE_SECONDS:
            del self._active[symbol]
            await self._carry_out(market, market.withdraw())
        else:
            self._rotation.append(symbol)
            await self._take_turn(active, opening=False)

    async def _take_turn(self, active: _ActiveSymbol, opening: bool) -> None:
        if self._context.paused:
            return
        market = active.market
        self._forget_finished_orders(market)
        played = active.played if trio.current_time() < active.played_until else None
        plan = partial(market.plan, opening=opening, played=played)
        before = active.played_until
        turn = await self._engine.books.query(market.instrument.symbol, plan)
        if active.played_until == before:
            await self._carry_out(market, turn)
        else:  # the operator has played something since, which this turn would overwrite
            market.is_quoting = False

    def _forget_finished_orders(self, market: SymbolMarket) -> None:
        is_open = self._maker.is_open
        market.resting = {key: order for key, order in market.resting.items() if is_open(key)}

    async def _carry_out(self, market: SymbolMarket, turn: Turn) -> None:
        instrument = market.instrument
        if self._context.paused:
            return
        for client_id in turn.cancels:
            market.resting.pop(client_id, None)
        await self._maker.send(instrument, turn.cancels, [])
        await self._taker.send(instrument, [], turn.sweeps)
        for tick in turn.market_data:
            await self._engine.books.send(instrument.symbol, tick)
        entered = await self._maker.send(instrument, [], turn.maker_orders)
        market.resting.update(entered)
        await self._taker.send(instrument, [], turn.taker_orders)


@asynccontextmanager
async def open_simulation(engine: Engine, seed: int) -> AsyncIterator[SimulatedMarket]:
    """Run a simulated market for the duration of the block, which must be inside the engine's."""
    maker = await firms.open_port(engine, MAKER_PORT, "--simulate")
    taker = await firms.open_port(engine, TAKER_PORT, "--simulate")
    market = SimulatedMarket(engine, seed, maker, taker)
    await market.start()
    engine.port_context.simulation = market
    try:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(market.run, name="simulated market")
            yield market
            tasks.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        error = unwrap_single(group)
        raise error from error.__cause__
    finally:
        engine.port_context.simulation = None
        market.stop()


def withdraw_old_quotes(engine: Engine) -> None:
    """Empty the away quotes that an earlier simulated market left, even if it crashed.

    Call it as `open_engine`'s `prepare`. The maker's orders, which the start then cancels, show in
    which symbols those quotes are.
    """
    if firms.is_simulated(engine, MAKER_PORT):
        orders = engine.ports[MAKER_PORT].risk.open.values()
        for symbol in dict.fromkeys(order.terms.symbol for order in orders):
            venue = quoting_venue(engine.gate.reference_prices[symbol].instrument)
            engine.books.channels[symbol].put(empty_quote(symbol, venue))
