"""Exception groups, as trio raises them. Every command imports this, so it needs no extra."""

from collections.abc import Iterator


def leaves(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from leaves(inner)
    else:
        yield error
