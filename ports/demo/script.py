"""The demo's scripted actions. `narration` prints the exchange's responses from the journal."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final

import trio

from exchange.model.enums import Scope
from ports.client import ClientError
from ports.demo.narration import REMARKED_ID_SUFFIX, Printer
from ports.demo.participants import (
    CLOSES,
    FALLING_SYMBOL,
    MAKER,
    PARTICIPANT,
    SPONSOR,
    TRADING_PORTS,
)
from ports.demo.tape import Tape
from ports.demo.traders import Trader, dollars
from ports.engine.risk_admin import RiskAdmin

_SCENE_SECONDS: Final = 2.0
_FALL_STEPS: Final = 14
_STEP_SECONDS: Final = 0.4
_CLOSE: Final = CLOSES[FALLING_SYMBOL]
_TRIGGER: Final = _CLOSE * 9 // 10


class Script:
    def __init__(
        self, risk_admin: RiskAdmin, tape: Tape, printer: Printer, traders: dict[str, Trader]
    ) -> None:
        """`traders` maps each firm's name to its trader."""
        self._risk_admin = risk_admin
        self._tape = tape
        self._say = printer.say
        self._traders = traders.values()
        self._fund = traders[PARTICIPANT].client
        self._maker = traders[MAKER].client

    async def play(self, pace: float) -> None:
        """A `pace` of 2 is twice as fast."""
        scenes: list[Callable[[], Awaitable[None]]] = [
            self._set_the_check,
            lambda: self._fall(_STEP_SECONDS / pace),
            self._sell_short,
            self._queue_up,
            self._remark,
            self._sell_at_market,
        ]
        self._tape.scripted.add(FALLING_SYMBOL)
        while not all(trader.client.connected for trader in self._traders):  # noqa: ASYNC110
            await trio.sleep(0.05)
        for scene in scenes:
            await trio.sleep(_SCENE_SECONDS / pace)
            with suppress(ClientError):  # a visitor has disconnected the trader
                await scene()
        await trio.sleep(_SCENE_SECONDS / pace)
        self._say("The traders carry on. What you do, in the console or over FIX, is shown here.")
        self._tape.resume_wandering(FALLING_SYMBOL, _CLOSE * 89 // 100)

    async def _set_the_check(self) -> None:
        self._say(f"{SPONSOR} sponsors {PARTICIPANT}, and limits its market orders to auctions.")
        port = TRADING_PORTS[PARTICIPANT]
        await self._risk_admin.change_settings(
            SPONSOR, Scope.PORT, port, {"market_orders": "auctions-only"}
        )

    async def _fall(self, step_seconds: float) -> None:
        self._say(f"Bad news: {FALLING_SYMBOL}, which closed at {dollars(_CLOSE)}, starts to fall.")
        for step in range(1, _FALL_STEPS + 1):
            await trio.sleep(step_seconds)
            price = _CLOSE - (_CLOSE - _TRIGGER) * step // _FALL_STEPS
            if step == _FALL_STEPS:
                self._say(f"{FALLING_SYMBOL} trades at {dollars(price)}, down 10%.")
            await self._tape.move_to(FALLING_SYMBOL, price)
            await self._cancel_stale_orders()

    async def _cancel_stale_orders(self) -> None:
        """Cancel bids that the fall has left above the market. They would buy the short sales."""
        for trader in self._traders:
            with suppress(ClientError):
                await trader.withdraw_stale(FALLING_SYMBOL)

    async def _sell_short(self) -> None:
        await self._cancel_stale_orders()
        bid = dollars(self._tape.bid(FALLING_SYMBOL))
        self._say(f"{PARTICIPANT} and {MAKER} sell short at the bid, {bid}. Both are re-priced.")
        await self._fund.sell(FALLING_SYMBOL, 500, bid, side="short", client_id="fund-short")
        await self._maker.sell(FALLING_SYMBOL, 200, bid, side="short", client_id="beta-short")

    async def _queue_up(self) -> None:
        price = dollars(self._tape.ask(FALLING_SYMBOL) - 1)
        self._say(f"{PARTICIPANT} offers shares that it owns at {price}. {MAKER} queues behind it.")
        await self._fund.sell(FALLING_SYMBOL, 300, price, client_id="fund-long")
        await self._maker.sell(FALLING_SYMBOL, 400, price, client_id="beta-long")

    async def _remark(self) -> None:
        self._say(f"{PARTICIPANT} finds that it does not own them, and re-marks the order short.")
        with suppress(ValueError):  # a visitor's settings caused the order to be refused
            await self._fund.replace(
                "fund-long", side="short", client_id=f"fund-long{REMARKED_ID_SUFFIX}"
            )

    async def _sell_at_market(self) -> None:
        self._say(f"{PARTICIPANT} wants out at any price, and sends a market order.")
        await self._fund.sell(FALLING_SYMBOL, 2_000, None, client_id="fund-market")
