"""Carries out single steps on a running exchange. `runner` decides when each one is taken."""

import datetime as dt
from copy import copy
from itertools import count

import trio
from msgspec.structs import replace

from exchange.book.views import in_trading_order
from exchange.model.commands import CancelOrder, NewOrder, TradingDay
from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.reasons import Reason
from exchange.rules.trading_hours import SECOND, day_after, eastern_to_ns
from ports.engine.auditor import Attribution
from ports.engine.engine import Engine
from ports.scenario import steps
from ports.scenario.checks import Exposure
from ports.scenario.ledger import Ledger
from ports.scenario.steps import Step
from ports.scenario.transport import PortRequest, Transport
from risk import settings
from risk.directory import NotPermittedError
from risk.replace_request import ReplaceRequest
from risk.requests import BulkMessage

MORNING = "10:00:00"


class Player:
    """Acts for the members, the operator and the away venues. Its state survives a restart."""

    engine: Engine

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.ledger = Ledger()
        self._numbers = count(1)
        self._away_held = False
        self._away_modes: dict[str, str] = {}

    def prepare(self, engine: Engine) -> None:
        """Attach to an engine. Call this before its tasks run, so that no record is missed."""
        self.engine = engine
        engine.watchers.append(lambda record: self.ledger.watch(self.transport.relabel(record)))
        self._set_away()

    async def take(self, step: Step) -> None:
        """Carry out a step. Return once a request is sent, or a risk control is in force."""
        request = self._request(step)
        if request is not None:
            await self.transport.send(step.sender, request)
        elif isinstance(step, steps.Disconnect):
            await self.transport.disconnect(step.sender)
        elif step.sender == steps.MARKET:
            await self._operate(step)
        else:
            try:
                await self._control(step)
            except NotPermittedError:
                self.ledger.denied.append(Reason.NOT_PERMITTED)

    async def settle(self) -> None:
        await self.transport.settle()
        await self.engine.wait_idle()
        await self.engine.wait_durable()

    def _request(self, step: Step) -> PortRequest | None:
        port = step.sender
        match step:
            case steps.Order():
                terms = copy(step.terms)  # the gate mutates terms, and a case may be played again
                if step.expires:
                    expire_at = _eastern_ns(self.engine.gate.day, step.expires)
                    terms.instructions = replace(terms.instructions, expire_at=expire_at)
                return NewOrder(terms)
            case steps.BulkQuotes():
                return BulkMessage(
                    port, self._new_id("bulk"), [copy(entry) for entry in step.entries]
                )
            case steps.CancelOrder():
                return CancelOrder(
                    port, self._new_id(step.label), self.ledger.id_of(port, step.label)
                )
            case steps.ReplaceOrder():
                replace_request = ReplaceRequest(
                    port, self._new_id(step.label), self.ledger.id_of(port, step.label)
                )
                for field in ("size", "price", "side", "stop", "symbol", "tif"):
                    setattr(replace_request, field, getattr(step, field))
                replace_request.max_floor = step.floor
                self.ledger.unanswered.append((port, replace_request.client_id))
                return replace_request
        return None

    def _new_id(self, label: str) -> str:
        return f"{label}.{next(self._numbers)}"

    async def _control(self, step: Step) -> None:
        risk_admin, author = self.engine.risk_admin, step.sender
        by = Attribution(note=step.note if isinstance(step, steps.Control) else "")
        match step:
            case steps.SetRisk():
                values = {name: settings.show(name, value) for name, value in step.values.items()}
                await risk_admin.change_settings(
                    author, step.scope, step.name, values, by, step.today
                )
            case steps.MassCancel():
                await risk_admin.mass_cancel(author, Scope.FIRM, step.firm, step.symbol, by)
            case steps.KillSwitch(on=False):
                await risk_admin.release(author, step.firm, by)
            case steps.KillSwitch():
                await self._kill(author, step.firm, by)

    async def _kill(self, author: str, firm: str, by: Attribution) -> None:
        """Set the kill switch, and stop waiting for its confirmation once the exchange is idle.

        The confirmation waits for routed orders, which may return only in a later step.
        """
        await self.engine.auditor.require_control(author, Scope.FIRM, firm, f"kill {firm}", by)

        async def stop_waiting() -> None:
            await self.engine.wait_idle()
            racing.cancel_scope.cancel()

        async with trio.open_nursery() as racing:
            racing.start_soon(stop_waiting)
            await self.engine.risk_admin.kill(author, firm, by)

    async def _operate(self, step: Step) -> None:
        operator = self.engine.operator
        match step:
            case steps.QuoteAway():
                await operator.play([copy(step.quote)])
            case steps.SaleAway():
                await operator.sale(step.symbol, step.price, step.size or None)
            case steps.OfficialClose():
                await operator.set_close(step.symbol, step.price)
            case steps.Breaker():
                await operator.set_breaker(step.symbol, step.on)
            case steps.HaltSymbol():
                await (operator.halt if step.halted else operator.resume)(step.symbol)
            case steps.HaltMarket():
                try:
                    await operator.halt_market(step.level)
                except InputError:
                    self.ledger.denied.append(Reason.TOO_LATE)
            case steps.AddSymbol():
                await operator.add_symbol(step.listing)
            case steps.HoldAway():
                self._away_held = step.held
                self._set_away()
            case steps.AwayMode():
                self._away_modes[step.venue] = step.mode
                self._set_away()
            case _:
                await operator.advance_to(self._target_time_ns(step))

    def _set_away(self) -> None:
        away = self.engine.away
        for venue, mode in self._away_modes.items():
            away.set_mode(venue, mode)
        away.hold() if self._away_held else away.release()

    def _target_time_ns(self, step: Step) -> int:
        now, today = self.engine.clock.market_ns(), self.engine.gate.day
        if isinstance(step, steps.Wait):
            return now + step.duration_ns
        if not isinstance(step, steps.At):
            return _eastern_ns(day_after(today), MORNING)
        # Routing advances the clock slightly, so a time counts as past only after its whole second.
        moment = _eastern_ns(today, step.time)
        return moment if now < moment + SECOND else _eastern_ns(day_after(today), step.time)

    async def queue(self, symbol: str, bids: bool) -> list[int]:
        return await self.engine.books.query(
            symbol, lambda book: [order.id for order in in_trading_order(book, bids)]
        )

    async def exposure(self, firm: str) -> Exposure:
        account = self.engine.gate.accounts[firm]
        return Exposure(account.gross(), account.net(), account.open_orders)


def _eastern_ns(day: TradingDay, time: str) -> int:
    return eastern_to_ns(dt.date.fromisoformat(day.date), time)
