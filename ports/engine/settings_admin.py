"""Changes of risk settings: checked, put in force and journaled, all of a change or none of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Final

import trio

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import SettingChanged
from ports.engine.auditor import NOBODY, Attribution, Auditor
from ports.engine.group_commit import GroupCommitter
from ports.engine.port import PortContext
from risk import settings
from risk.directory import target_words
from risk.settings_change import Edit, SettingsChange

_STEPS_PER_CHECKPOINT: Final = 64
_ENTRIES_PER_CHECKPOINT: Final = 512


class SettingsAdmin:
    """A member and its participants make one change at a time, since they share targets."""

    def __init__(
        self, port_context: PortContext, committer: GroupCommitter, auditor: Auditor
    ) -> None:
        self._context = port_context
        self._gate = port_context.gate
        self._committer = committer
        self._auditor = auditor
        self._locks: dict[str, trio.Lock] = defaultdict(trio.Lock)  # by responsible member
        self._started_ns = port_context.wall_ns()
        self._last_change: dict[str, int] = {}  # the gate_seq of each author's last change

    def version(self, author: str) -> str:
        """A text that differs after any change to the author's layers, and after a restart."""
        return f"{self._started_ns:x}-{self._last_change.get(author, 0):x}"

    async def change(
        self,
        author: str,
        scope: Scope,
        name: str,
        raw: Mapping[str, object],
        by: Attribution = NOBODY,
        today: bool = False,
        precondition: Callable[[], None] | None = None,
    ) -> None:
        """Change the named settings on one target, from values as a user writes them.

        If one value is wrong, InputError is raised and nothing changes. None clears a setting.
        """
        what = f"set {target_words(scope, name)} {', '.join(raw)}"
        await self._auditor.require_control(author, scope, name, what, by)
        try:
            values = {setting: settings.parse(setting, value) for setting, value in raw.items()}
            await self.apply(author, [Edit((scope, name), values)], by, today, precondition)
        except InputError as error:
            firm = self._gate.directory.firm_at(scope, name)
            self._auditor.note(author, firm, what, str(error), by)
            await self._committer.wait_durable()
            raise

    async def apply(
        self,
        author: str,
        edits: list[Edit],
        by: Attribution = NOBODY,
        today: bool = False,
        precondition: Callable[[], None] | None = None,
        skip_unchanged: bool = False,
    ) -> list[SettingChanged]:
        """Make all the edits in one journal record, and return the changes once they are durable.

        `precondition` may raise to refuse the change. No other change to these targets comes
        between that call and this change. If the caller is cancelled, all of it binds or none.
        """
        while True:
            lock = self._locks[self._gate.directory.responsible_member(author)]
            await _acquire(lock)
            try:
                if precondition is not None:
                    precondition()
                change = SettingsChange(self._gate, author, edits, today, skip_unchanged)
                await self._prepare(author, edits, change, by)
                self._gate.layers.check_room(change.draft)
                # A user who was removed while a file was being read must not change anything.
                await trio.lowlevel.checkpoint_if_cancelled()
                # A value for today must not slip in while the roll is ending today's values.
                if not (today and self._context.paused):
                    self._commit(author, change)
                    break
            finally:
                lock.release()
            await self._context.until_open()
        await self._add_to_trail(change.events)
        await self._committer.wait_durable()
        return change.events

    async def end_values_for_today(self) -> None:
        """At the day's roll, put back every lasting value."""
        layers = self._gate.layers
        for author in layers.authors_with_values_for_today():
            async with self._locks[self._gate.directory.responsible_member(author)]:
                edits = [Edit(*pair) for pair in layers.all_set_aside(author).items()]
                change = SettingsChange(self._gate, author, edits, today=True)
                await self._prepare(author, [], change, Attribution(note="the day ended"))
                alerts = len(self._gate.ledger.alerts)
                self._commit(author, change)
                # The day's exposure is about to be cleared, so it is no cause for a new alert.
                del self._gate.ledger.alerts[alerts:]
            await self._add_to_trail(change.events)

    async def _prepare(
        self, author: str, to_check: list[Edit], change: SettingsChange, by: Attribution
    ) -> None:
        """A small change reaches no checkpoint. A large one lets orders through between steps."""
        for count, (target, values) in enumerate(to_check, 1):
            if not self._gate.directory.may_control(author, *target):
                what = f"set {target_words(*target)} {', '.join(values)}"
                await self._auditor.refuse(author, *target, what, by)
            if count % _ENTRIES_PER_CHECKPOINT == 0:
                await trio.lowlevel.checkpoint()
        for count, _ in enumerate(change.prepare(), 1):
            if count % _STEPS_PER_CHECKPOINT == 0:
                await trio.lowlevel.checkpoint()
        for count, event in enumerate(change.events, 1):
            event.user, event.note = by
            if count % (8 * _ENTRIES_PER_CHECKPOINT) == 0:
                await trio.lowlevel.checkpoint()

    def _commit(self, author: str, change: SettingsChange) -> None:
        """There is no checkpoint here, so the change binds at once and is in one record."""
        if not change.events:
            return
        gate, time = self._gate, self._context.wall_ns()
        for gate_seq, event in enumerate(change.events, gate.next_gate_seq):
            event.time, event.gate_seq = time, gate_seq
        gate.next_gate_seq += len(change.events)
        change.commit()
        self._last_change[author] = gate.next_gate_seq
        self._context.events += change.events
        self._context.request_commit()

    async def _add_to_trail(self, events: list[SettingChanged]) -> None:
        for event in events[:_ENTRIES_PER_CHECKPOINT]:
            self._auditor.trail.add(event)
        if rest := events[_ENTRIES_PER_CHECKPOINT:]:
            await self._context.background_tasks.run_to_completion(partial(self._add_slowly, rest))

    async def _add_slowly(self, events: list[SettingChanged]) -> None:
        for count, event in enumerate(events):
            if count % _ENTRIES_PER_CHECKPOINT == 0:
                await trio.lowlevel.checkpoint()
            self._auditor.trail.add(event)


async def _acquire(lock: trio.Lock) -> None:
    """Take a free lock with no checkpoint, so that a small change binds in its caller's turn."""
    try:
        lock.acquire_nowait()
    except trio.WouldBlock:
        await lock.acquire()
