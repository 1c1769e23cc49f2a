"""Unwraps trio's exception groups. Every command imports this, so it uses no optional package."""

from collections.abc import Iterator


def leaf_exceptions(error: BaseException) -> Iterator[BaseException]:
    """Yield every exception inside nested groups, or `error` itself if it is not a group."""
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from leaf_exceptions(inner)
    else:
        yield error
