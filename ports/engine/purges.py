"""Purges, lockouts and risk resets, which a firm sends over its own FIX or BOE port.

A lockout of the whole firm is the firm's own kill switch. A lockout of a symbol or a risk group
stops only those orders. Each lasts until the firm lifts it, across restarts and days.
"""

from __future__ import annotations

from typing import Final

from exchange.model.events import LockoutChanged
from exchange.model.reasons import Reason
from ports.engine.auditor import Auditor
from ports.engine.mass_cancels import MassCancel
from ports.engine.port import Port, PortContext
from ports.engine.risk_admin import RiskAdmin
from ports.order_entry.session_requests import PurgeRequest, RiskReset

_MAX_IN_A_ROW: Final = 4096  # different purges that are remembered, for later ones to join


class Purges:
    def __init__(self, port_context: PortContext, risk_admin: RiskAdmin, auditor: Auditor) -> None:
        self._context = port_context
        self._gate = port_context.gate
        self._risk_admin = risk_admin
        self._auditor = auditor
        # The purges since the gate last numbered anything else, by firm, symbol and groups.
        self._in_a_row: dict[tuple[str, str, tuple[int, ...]], MassCancel] = {}
        self._last_gate_seq = 0

    def handle(self, port: Port, request: PurgeRequest | RiskReset) -> None:
        """Carry out a request. There is no checkpoint, so it binds the port's next order."""
        if isinstance(request, RiskReset):
            self._reset(port.spec.owner, request)
        else:
            self._purge(port, request)

    def _reset(self, firm: str, request: RiskReset) -> None:
        account = self._gate.accounts[firm]
        if request.firm:
            self._risk_admin.lift_own_switch(firm)
        if request.symbol in account.locked_symbols:
            self._auditor.note(firm, firm, f"lift the lockout of {request.symbol}")
            self._risk_admin.set_lockout(LockoutChanged(firm, False, symbol=request.symbol))
        if request.group in account.locked_groups:
            self._auditor.note(firm, firm, f"lift the lockout of risk group {request.group}")
            self._risk_admin.set_lockout(LockoutChanged(firm, False, group=request.group))

    def _purge(self, port: Port, request: PurgeRequest) -> None:
        firm, is_narrow = port.spec.owner, bool(request.symbol or request.groups)
        gate_seq = self._auditor.note(firm, firm, _words(port.name, request))
        if request.lockout and not is_narrow:
            cancels = self._risk_admin.set_own_switch(firm)
        else:
            if request.lockout:
                self._lock_out(firm, request)
            cancels = self._cancel(firm, request, gate_seq)
        # A purge that joins an earlier one, or a kill, cancels nothing of its own.
        joined = cancels.before <= gate_seq
        port.outstanding[gate_seq] = port.purges[gate_seq] = request.in_seq_num

        def answer() -> None:
            del port.outstanding[gate_seq], port.purges[gate_seq]
            if port.session is not None:
                count = 0 if joined else cancels.cancelled[firm]
                port.session.purged(request, count, self._context.wall_ns())
            port.mark_dirty()

        cancels.when_done(answer)

    def _lock_out(self, firm: str, request: PurgeRequest) -> None:
        if request.symbol in self._gate.reference_prices:
            self._risk_admin.set_lockout(LockoutChanged(firm, True, symbol=request.symbol))
        for group in request.groups:
            self._risk_admin.set_lockout(LockoutChanged(firm, True, group=group))

    def _cancel(self, firm: str, request: PurgeRequest, gate_seq: int) -> MassCancel:
        """A purge joins an equal one if the gate has numbered nothing but purges since."""
        if gate_seq != self._last_gate_seq + 1:
            self._in_a_row.clear()
        self._last_gate_seq = gate_seq
        start = self._risk_admin.cancels.start
        if request.symbol and request.symbol not in self._gate.reference_prices:
            return start([], Reason.MASS_CANCEL)
        key = firm, request.symbol, request.groups
        cancels = self._in_a_row.get(key)
        if cancels is None or any(cancels.survivors):
            if len(self._in_a_row) >= _MAX_IN_A_ROW:
                self._in_a_row.clear()
            ports = self._gate.directory.ports_of(firm)
            cancels = start(ports, Reason.MASS_CANCEL, request.symbol, request.groups)
            self._in_a_row[key] = cancels
        return cancels


def _words(port: str, request: PurgeRequest) -> str:
    """A purge as the audit trail has it."""
    which = request.symbol
    if request.groups:
        which = f"of risk group {', '.join(map(str, request.groups))}"
    lockout = ", with a lockout" if request.lockout and which else ""
    return f"purge from port {port} {which}".rstrip() + lockout
