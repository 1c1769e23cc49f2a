"""Unwraps trio's exception groups. Every command imports this, so it uses no optional package."""

from collections.abc import Iterator


def leaf_exceptions(error: BaseException) -> Iterator[BaseException]:
    """Yield every exception inside nested groups, or `error` itself if it is not a group."""
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from leaf_exceptions(inner)
    else:
        yield error


def unwrap_single(error: BaseException, nested: bool = False) -> BaseException:
    """Return the only exception in a group, so that a caller does not see an internal nursery.

    A group of several exceptions is returned as it is. `nested` also unwraps groups inside groups.
    """
    if not isinstance(error, BaseExceptionGroup) or len(error.exceptions) > 1:
        return error
    inner: BaseException = error.exceptions[0]
    return unwrap_single(inner, nested) if nested else inner
