"""Cancelling many orders at once, for a kill, a mass cancel, a purge or a disconnect.

Each port's requests are carried out in order, by one task. The task lists the port's orders by
symbol and risk group, and adds only the orders that are new since the last request. So a request
costs what it cancels, however many orders are open, and entering an order does no work for the
list.

Each cancel goes behind its order in the same channel, so it cannot overtake the order.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Final

import trio

from exchange.model.commands import Timer, UnsolicitedCancel
from exchange.model.enums import OrderStatus
from exchange.model.reasons import Reason
from exchange.runtime.books import Books
from ports.engine.group_commit import GroupCommitter
from ports.engine.port import PortContext
from risk.tracked_orders import PortRiskState, TrackedOrder

_CANCELS_PER_CHECKPOINT: Final = 512
_ORDERS_PER_CHECKPOINT: Final = 8192  # to list or to count
_SPARE_ENTRIES: Final = 1024  # finished orders that a port's list may hold, however few are open

_ListKey = tuple[str, int]  # a symbol and a risk group


class MassCancel:
    """One request. It covers the orders that the gate had passed when it was made."""

    def __init__(self, reason: Reason, symbol: str, groups: tuple[int, ...], before: int) -> None:
        self.reason = reason
        self.symbol = symbol  # "" for all
        self.groups = groups  # empty for all
        self.before = before  # it covers the orders whose gate_seq is below this
        self.ports_left = 0
        self.cancelled: dict[str, int] = defaultdict(int)  # how many orders, by firm
        # Orders that outlived their cancel: routed, or past an auction's cut-off.
        self.survivors: list[list[TrackedOrder]] = []
        self.done = trio.Event()  # set once the cancels are in the journal
        self._callbacks: list[Callable[[], None]] = []

    def when_done(self, callback: Callable[[], None]) -> None:
        if self.done.is_set():
            callback()
        else:
            self._callbacks.append(callback)

    def finish(self) -> None:
        self.done.set()
        for callback in self._callbacks:
            callback()
        self._callbacks.clear()


class _PortOrders:
    """A port's open orders in lists, oldest first, and the requests that wait to cancel them."""

    def __init__(self, port_risk: PortRiskState) -> None:
        self.port_risk = port_risk
        self.requests: list[MassCancel] = []
        self.busy = False
        self.lists: dict[_ListKey, deque[TrackedOrder]] = {}
        # The keys of `lists`, by symbol and by group. The inner dicts are ordered sets.
        self._keys: dict[str | int, dict[_ListKey, None]] = {}
        self.size = 0
        self._newest_id = 0  # no order with a higher id is listed

    async def catch_up(self, next_gate_seq: int) -> int:
        """List the orders that are new, and return how many there were."""
        open_orders = self.port_risk.open
        if self.size > 2 * len(open_orders) + _SPARE_ENTRIES:
            self.lists.clear()
            self._keys.clear()
            self.size = self._newest_id = 0
        # A port's open orders are in the order in which the gate numbered them.
        new_ids = list(takewhile(self._newest_id.__lt__, reversed(open_orders)))
        self._newest_id = next_gate_seq - 1
        for count, order_id in enumerate(reversed(new_ids), 1):
            order = open_orders.get(order_id)
            if order is not None:
                self._list_of(order).append(order)
                self.size += 1
            if count % _ORDERS_PER_CHECKPOINT == 0:
                await trio.lowlevel.checkpoint()
        return len(new_ids)

    def put_back(self, survivors: list[TrackedOrder]) -> None:
        for order in reversed(survivors):
            self._list_of(order).appendleft(order)
        self.size += len(survivors)

    def _list_of(self, order: TrackedOrder) -> deque[TrackedOrder]:
        key = order.terms.symbol, order.terms.instructions.risk_group
        if key not in self.lists:
            self.lists[key] = deque()
            for part in key:
                self._keys.setdefault(part, {})[key] = None
        return self.lists[key]

    def drop_list(self, key: _ListKey) -> None:
        del self.lists[key]
        for part in key:
            del self._keys[part][key]
            if not self._keys[part]:
                del self._keys[part]

    def keys_for(self, request: MassCancel) -> list[_ListKey]:
        """The lists whose orders the request covers."""
        if request.groups:
            return [key for group in request.groups for key in self._keys.get(group, ())]
        return list(self._keys.get(request.symbol, ()) if request.symbol else self.lists)


class MassCancels:
    """Carries out mass cancels. Kills have their own instance, so they wait for no other cancel."""

    def __init__(
        self, port_context: PortContext, committer: GroupCommitter, books: Books, share: int
    ) -> None:
        """`share` is how many batches of cancels may wait in one symbol's channel at a time."""
        self.steps = 0  # orders and ports looked at so far, by which tests measure cost
        self._context = port_context
        self._committer = committer
        self._books = books
        self._share = max(share, 1)
        self._ports: dict[str, _PortOrders] = {}
        self._waiting: deque[_PortOrders] = deque()  # whose task has yet to run
        self._batches: dict[str, deque[int]] = defaultdict(deque)  # of cancels, by symbol

    def start(
        self, ports: Iterable[str], reason: Reason, symbol: str = "", groups: tuple[int, ...] = ()
    ) -> MassCancel:
        """The work is a background task, so that it goes on if its caller goes away."""
        gate = self._context.gate
        request = MassCancel(reason, symbol, groups, gate.next_gate_seq)
        for name in ports:
            self.steps += 1
            port_risk, orders = gate.port_risks[name], self._ports.get(name)
            if port_risk.open or (orders is not None and orders.busy):
                self._add(orders or self._ports.setdefault(name, _PortOrders(port_risk)), request)
        if not request.ports_left:
            request.finish()
        return request

    def new_day(self) -> None:
        """Let go of yesterday's orders."""
        self._ports = {name: orders for name, orders in self._ports.items() if orders.busy}

    def _add(self, orders: _PortOrders, request: MassCancel) -> None:
        request.ports_left += 1
        orders.requests.append(request)
        if not orders.busy:
            orders.busy = True
            self._waiting.append(orders)
            self._context.background_tasks.start(self._work)

    async def _work(self) -> None:
        # Trio runs new tasks in random order. Each takes the port that has waited longest, so that
        # a scenario's cancels come out in the same order every time.
        orders = self._waiting.popleft()
        while orders.requests:
            requests, orders.requests = orders.requests, []
            await self._carry_out(orders, requests)
        orders.busy = False

    async def _carry_out(self, orders: _PortOrders, requests: list[MassCancel]) -> None:
        """Requests that have waited together share one wait for the books and the journal."""
        listed = await orders.catch_up(self._context.gate.next_gate_seq)
        self.steps += listed
        symbols: dict[str, None] = {}
        cancelled_orders = [
            await self._cancel_orders(orders, request, symbols) for request in requests
        ]
        await self._books.send_and_wait(list(symbols), Timer())
        await self._committer.wait_durable()

        survivors: list[TrackedOrder] = []
        for request, tracked_orders in zip(requests, cancelled_orders, strict=True):
            for first in range(0, len(tracked_orders), _ORDERS_PER_CHECKPOINT):
                some = tracked_orders[first : first + _ORDERS_PER_CHECKPOINT]
                cancelled = sum(order.status is OrderStatus.CANCELLED for order in some)
                request.cancelled[orders.port_risk.spec.owner] += cancelled
                survivors += [order for order in some if order.leaves]
                if len(some) == _ORDERS_PER_CHECKPOINT:
                    await trio.lowlevel.checkpoint()
        orders.put_back(survivors)
        for request in requests:
            request.survivors.append(survivors)
            request.ports_left -= 1
            if not request.ports_left:
                request.finish()

    async def _cancel_orders(
        self, orders: _PortOrders, request: MassCancel, symbols: dict[str, None]
    ) -> list[TrackedOrder]:
        """Symbols take turns, so that one full channel holds up the cancels of no other."""
        cancelled_orders: list[TrackedOrder] = []
        due = deque(orders.keys_for(request))
        steps_at_checkpoint = self.steps
        while due:
            for _ in range(len(due)):
                key = due.popleft()
                count = len(cancelled_orders)
                if not self._cancel_some(orders, request, key, cancelled_orders):
                    due.append(key)
                if len(cancelled_orders) > count:
                    symbols[key[0]] = None
                if self.steps - steps_at_checkpoint >= _CANCELS_PER_CHECKPOINT:
                    await trio.lowlevel.checkpoint()
                    steps_at_checkpoint = self.steps
            await self._context.notifier.wait_until(
                lambda: not due or any(self._has_room(symbol) for symbol, _ in due)
            )
        return cancelled_orders

    def _cancel_some(
        self,
        orders: _PortOrders,
        request: MassCancel,
        key: _ListKey,
        cancelled_orders: list[TrackedOrder],
    ) -> bool:
        """Send one slice of cancels. Return True once the request has no more in this list."""
        symbol, listed = key[0], orders.lists[key]
        for _ in range(_CANCELS_PER_CHECKPOINT):
            if not listed:
                orders.drop_list(key)
                return True
            if listed[0].id >= request.before:
                return True
            if listed[0].leaves:
                if not self._has_room(symbol):
                    break
                self._send(symbol, UnsolicitedCancel(listed[0].id, request.reason))
                cancelled_orders.append(listed[0])
            listed.popleft()
            orders.size -= 1
            self.steps += 1
        return False

    def _has_room(self, symbol: str) -> bool:
        channel, own_batches = self._books.channels[symbol], self._batches[symbol]
        if channel.open_batch is not None:
            return True
        while own_batches and own_batches[0] <= channel.batches_finished:
            own_batches.popleft()
        return len(own_batches) < self._share and channel.has_spare_room()

    def _send(self, symbol: str, cancel: UnsolicitedCancel) -> None:
        channel = self._books.channels[symbol]
        opens_batch = channel.open_batch is None
        channel.put(cancel)
        if opens_batch:
            self._batches[symbol].append(channel.batches_sent)
