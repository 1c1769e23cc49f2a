"""What a sleeping actor's task is woken with."""

from collections.abc import AsyncGenerator, Generator
from typing import Final, TypeVar

from outcome import Outcome

T = TypeVar("T")


class _Nothing(Outcome[None]):
    """An `outcome.Value(None)` that can be used again. Making one is a third of a wake-up."""

    def unwrap(self) -> None:
        pass

    def send(self, gen: Generator[T, None, object]) -> T:
        return gen.send(None)

    async def asend(self, agen: AsyncGenerator[T, None]) -> T:
        return await agen.asend(None)


NOTHING: Final[Outcome[None]] = _Nothing()
