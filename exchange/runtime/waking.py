"""Reusable objects with which an actor's task goes to sleep and is woken.

With thousands of symbols nearly every order wakes an actor, and making these objects each time
would cost more than the book's own work.

This relies on two things that trio does not promise: that the object which `wait_task_rescheduled`
yields may be yielded again, and that a task may be resumed with the same outcome many times. So
`pyproject.toml` caps trio and outcome at the releases that were tested, and
`tests/exchange/runtime/test_channel.py` fails if either behaviour changes.
"""

from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import closing
from typing import Final, TypeVar

from outcome import Outcome
from trio.lowlevel import Abort, wait_task_rescheduled

T = TypeVar("T")


class _Nothing(Outcome[None]):
    """An `outcome.Value(None)` that can be used again."""

    def unwrap(self) -> None:
        pass

    def send(self, gen: Generator[T, None, object]) -> T:
        return gen.send(None)

    async def asend(self, agen: AsyncGenerator[T, None]) -> T:
        return await agen.asend(None)


NOTHING: Final[Outcome[None]] = _Nothing()


def sleep_request(abort: Callable[[object], Abort]) -> object:
    """Make a request to sleep. Yielding it and unwrapping the result is the same as awaiting
    `wait_task_rescheduled(abort)`.
    """
    with closing(wait_task_rescheduled(abort)) as sleep:  # noqa: ASYNC105  (stepped by hand)
        return sleep.send(None)
