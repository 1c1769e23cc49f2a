"""Work that must be finished once it has begun, even if the caller that asked for it goes away."""

from collections.abc import Awaitable, Callable

import trio

from exchange.runtime.notifier import Notifier

Task = Callable[[], Awaitable[None]]


class BackgroundTasks:
    """The exchange is not idle while any of these tasks runs."""

    def __init__(self, nursery: trio.Nursery, notifier: Notifier) -> None:
        self.nursery = nursery
        self.count = 0
        self._notifier = notifier

    def start(self, task: Task) -> None:
        """Start a task, unless the engine has stopped. A connection can outlive the engine."""

        async def run() -> None:
            await task()
            self.count -= 1
            self._notifier.notify_all()

        if not self.nursery.cancel_scope.cancel_called and self.nursery.child_tasks:
            self.count += 1
            self.nursery.start_soon(run, name="background task")

    async def run_to_completion(self, task: Task) -> None:
        """Start a task and wait for it. Cancelling the wait does not cancel the task."""
        done = trio.Event()

        async def run() -> None:
            await task()
            done.set()

        self.start(run)
        await done.wait()
