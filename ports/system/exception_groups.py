"""Exception groups, as trio raises them. Every command imports this, so it needs no extra."""

from collections.abc import Iterator


def leaf_exceptions(error: BaseException) -> Iterator[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from leaf_exceptions(inner)
    else:
        yield error
