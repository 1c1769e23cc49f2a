"""What a firm's risk officer can do: change settings, stop trading, cancel orders.

Each method returns once what it did is in the journal. An attempt that is refused is recorded too.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Final

import trio

from exchange.model.enums import Scope
from exchange.model.events import KillSwitchChanged, LockoutChanged
from exchange.model.reasons import Reason
from exchange.runtime.books import Books
from ports.engine.auditor import NOBODY, Attribution, Auditor
from ports.engine.group_commit import GroupCommitter
from ports.engine.mass_cancels import MassCancel, MassCancels
from ports.engine.port import PortContext
from ports.engine.settings_admin import SettingsAdmin

log: Final = logging.getLogger(__name__)


class _Kill:
    """A kill that has yet to be confirmed. Its author's further kills of the firm join it."""

    def __init__(self, cancels: MassCancel) -> None:
        self.cancels = cancels
        self.lifted = False  # since `cancels` began, so the firm may have newer orders
        self.confirmed = trio.Event()


class RiskAdmin:
    def __init__(
        self,
        port_context: PortContext,
        committer: GroupCommitter,
        books: Books,
        auditor: Auditor,
        channel_batches: int,
    ) -> None:
        self._context = port_context
        self._gate = port_context.gate
        self._committer = committer
        self._auditor = auditor
        self.settings = SettingsAdmin(port_context, committer, auditor)
        self.kills = MassCancels(port_context, committer, books, channel_batches // 2)
        self.cancels = MassCancels(port_context, committer, books, channel_batches // 4)
        self._unconfirmed: dict[tuple[str, str], _Kill] = {}  # by author and firm

    async def change_settings(
        self,
        author: str,
        scope: Scope,
        name: str,
        raw: Mapping[str, object],
        by: Attribution = NOBODY,
        today: bool = False,
    ) -> None:
        """Change the named settings. If one value is wrong, nothing changes."""
        await self.settings.change(author, scope, name, raw, by, today)

    async def kill(self, author: str, firm: str, by: Attribution = NOBODY) -> int:
        """Block the firm at once, wait until it has no open order, and return how many it had."""
        await self._auditor.require_control(author, Scope.FIRM, firm, f"kill {firm}", by)
        kill = self._kill(author, firm, by)
        ports = self._gate.directory.ports_of(firm, True)
        count = sum(self._gate.port_risks[port].account.open_orders for port in ports)
        await kill.confirmed.wait()
        return count

    def _kill(self, author: str, firm: str, by: Attribution = NOBODY) -> _Kill:
        """Block first and cancel next, so that a later failure cannot leave the firm trading."""
        is_new = author not in self._gate.kill_switches.get(firm, [])
        self._set_kill_switch(author, firm, True, by)
        kill = self._enforce(author, firm)
        if is_new:
            log.warning("kill switch set", extra={"firm": firm, "by": author})
        return kill

    def _enforce(self, author: str, firm: str) -> _Kill:
        kill = self._unconfirmed.get((author, firm))
        if kill is not None and not kill.lifted:
            return kill
        cancels = self.kills.start(self._gate.directory.ports_of(firm, True), Reason.KILLED)
        if kill is None:
            kill = self._unconfirmed[author, firm] = _Kill(cancels)
            self._context.background_tasks.nursery.start_soon(
                self._confirm, author, firm, kill, name=f"kill {firm}"
            )
        kill.cancels, kill.lifted = cancels, False
        return kill

    async def _confirm(self, author: str, firm: str, kill: _Kill) -> None:
        awaited = None
        while awaited is not kill.cancels:
            awaited = kill.cancels
            if not awaited.done.is_set():
                await awaited.done.wait()
            for survivors in awaited.survivors:
                for order in survivors:
                    while order.leaves:  # a routed order must come back first
                        await self._context.notifier.wait()
        del self._unconfirmed[author, firm]
        if not kill.lifted:
            self._set_kill_switch(author, firm, True, NOBODY, confirmed=True)
        await self._committer.wait_durable()
        kill.confirmed.set()

    async def release(self, author: str, firm: str, by: Attribution = NOBODY) -> None:
        """Lift the kill switch that `author` set. A switch that another firm set stays on.

        A firm that releases itself also lifts the lockouts that its purges set.
        """
        await self._auditor.require_control(author, Scope.FIRM, firm, f"release {firm}", by)
        killers = self._gate.killed_by(firm)
        if killers and author not in killers:
            await self._auditor.refuse(author, Scope.FIRM, firm, f"release {firm}", by)
        self._release_kill_switch(author, firm, by)
        if author == firm:
            self._lift_lockouts(firm, by)
        await self._committer.wait_durable()

    def _release_kill_switch(self, author: str, firm: str, by: Attribution = NOBODY) -> None:
        if author in self._gate.kill_switches.get(firm, []):
            self._set_kill_switch(author, firm, False, by)
            if (author, firm) in self._unconfirmed:
                self._unconfirmed[author, firm].lifted = True

    def _set_kill_switch(
        self, author: str, firm: str, killed: bool, by: Attribution, confirmed: bool = False
    ) -> None:
        time, gate_seq = self._context.wall_ns(), self._gate.take_gate_seq()
        self._gate.set_kill_switch(author, firm, killed)
        self._auditor.record(
            KillSwitchChanged(time, gate_seq, author, firm, killed, confirmed, *by)
        )

    async def mass_cancel(
        self, author: str, scope: Scope, name: str, symbol: str = "", by: Attribution = NOBODY
    ) -> int:
        """Cancel a port's or a firm's own orders, and return how many that cancelled.

        Routed orders are cancelled as they come back, and are not waited for.
        """
        what = f"cancel all of {scope.value} {name}{symbol and f' in {symbol}'}"
        await self._auditor.require_control(author, scope, name, what, by)
        directory = self._gate.directory
        self._auditor.note(author, directory.firm_at(scope, name), what, by=by)
        ports = [name] if scope is Scope.PORT else directory.ports_of(name)
        cancels = self.cancels.start(ports, Reason.MASS_CANCEL, symbol)
        await cancels.done.wait()
        await self._committer.wait_durable()
        return sum(cancels.cancelled.values())

    def set_own_switch(self, firm: str) -> MassCancel:
        """Set a firm's kill switch on itself, and return the cancels that this started."""
        return self._kill(firm, firm).cancels

    def lift_own_switch(self, firm: str) -> None:
        self._release_kill_switch(firm, firm)

    def set_lockout(self, lockout: LockoutChanged) -> None:
        lockout.gate_seq = self._gate.next_gate_seq - 1
        self._gate.set_lockout(lockout)
        self._context.record(lockout)

    def _lift_lockouts(self, firm: str, by: Attribution) -> None:
        account = self._gate.accounts[firm]
        lifted = [LockoutChanged(firm, False, symbol=symbol) for symbol in account.locked_symbols]
        lifted += [LockoutChanged(firm, False, group=group) for group in account.locked_groups]
        if lifted:
            self._auditor.note(firm, firm, "lift every lockout of a symbol or risk group", by=by)
        for lockout in lifted:
            self.set_lockout(lockout)

    def after_restart(self) -> None:
        """Finish any kill or lockout that the last stop or crash cut short."""
        gate = self._gate
        for firm, account in gate.accounts.items():
            ports = gate.directory.ports_of(firm)
            for symbol in account.locked_symbols & gate.reference_prices.keys():
                self.cancels.start(ports, Reason.MASS_CANCEL, symbol)
            if account.locked_groups:
                self.cancels.start(ports, Reason.MASS_CANCEL, groups=tuple(account.locked_groups))
        for firm, authors in gate.kill_switches.items():
            if any(gate.port_risks[port].open for port in gate.directory.ports_of(firm, True)):
                for author in authors:
                    self._enforce(author, firm)

    def new_day(self) -> None:
        self.kills.new_day()
        self.cancels.new_day()
