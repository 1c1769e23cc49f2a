"""Decides whether two schedules of a race have led to the same state.

The gate and the books are functions of past events. So a state consists of the events so far, how
many of them are written and durable, the commands in each channel, and where each task is
suspended.
"""

from collections import Counter
from collections.abc import Iterator
from hashlib import blake2b
from types import FrameType
from typing import NamedTuple

import trio
from trio.lowlevel import Task

from exchange.journal import codec
from exchange.journal.records import Record
from exchange.model.commands import AnyMessage
from exchange.model.events import Event
from ports.engine.engine import Engine
from ports.scenario.steps import Step


class State(NamedTuple):
    shared: bytes
    tasks: bytes


class States(trio.abc.Instrument):
    """Tracks the tasks and the events of one run of a case."""

    def __init__(self) -> None:
        self.numbers: dict[Task, int] = {}  # the same in every run that makes the same choices
        self._checkpoints: Counter[Task] = Counter()
        self._waiters: set[Task] = set()  # tasks that wait for a condition, woken or not
        self._points: dict[Task, str] = {}
        self._durable = blake2b()

    def task_spawned(self, task: Task) -> None:
        self.numbers[task] = len(self.numbers)

    def after_task_step(self, task: Task) -> None:
        self._points.pop(task, None)
        if isinstance(task.custom_sleep_data, trio.lowlevel.ParkingLot):
            self._waiters.add(task)
        else:
            self._waiters.discard(task)
            self._checkpoints[task] += 1

    def watch(self, record: Record) -> None:
        for event in record.events:
            self._durable.update(codec.encode(event))

    def history(self) -> bytes:
        """Return a digest of the durable events, however they were split into records."""
        return self._durable.digest()

    def current(self, engine: Engine, unsynced: list[list[Event]], runnable: list[Task]) -> State:
        shared = (
            unsynced,
            engine.port_context.events,
            engine.gate.next_gate_seq,
            [(account.gross(), account.net()) for account in engine.gate.accounts.values()],
            [channel.open_batch for channel in engine.books.channels.values()],
            engine.away.held,
            engine.away.modes,
            engine.clock.market_ns(),
        )
        root = trio.lowlevel.current_root_task()
        assert root is not None
        tasks = sorted((self.suspension_point(task), task in runnable) for task in _task_tree(root))
        return State(_digest((self.history(), shared)), _digest(tasks))

    def suspension_point(self, task: Task) -> str:
        """Describe where a task is suspended.

        Compiled code has no frames, so a task suspended there is described by its name and by the
        number of checkpoints that it has passed.
        """
        if task not in self._points:
            frames = [frame for frame, _ in task.iter_await_frames()]
            place: list[object] = [(f.f_code.co_name, f.f_lasti, _locals(f)) for f in frames]
            if not frames or not _is_trios(frames[-1]):
                place += [task.name, self._checkpoints[task], task in self._waiters]
            self._points[task] = repr(place)
        return self._points[task]


def _digest(value: object) -> bytes:
    return blake2b(codec.encode(value), digest_size=16).digest()


def _task_tree(task: Task) -> Iterator[Task]:
    yield task
    for nursery in task.child_nurseries:
        for child in nursery.child_tasks:
            yield from _task_tree(child)


def _is_trios(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("trio")


def _locals(frame: FrameType) -> list[object]:
    """Return the local values that distinguish one suspension of a function from another."""
    if _is_trios(frame):
        return []
    values: list[object] = []
    for value in frame.f_locals.values():
        if isinstance(value, str | int | AnyMessage):
            values.append(value)
        elif isinstance(value, Step):
            values.append(value.line)
    return values
