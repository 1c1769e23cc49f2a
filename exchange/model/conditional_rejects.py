"""A refusal that the gate prepares, and that the book sends if a condition fails.

The condition is one that only the book can check, such as whether an auction is next.
"""

from typing import Final

from msgspec import Struct

from exchange.model.reasons import Reason

# The detail of a replace that the book refused because of fills that came after the gate's check.
OVERFILL_DETAIL: Final = "more has filled since it was checked"


class ConditionalReject(Struct, array_like=True, frozen=True, gc=False):
    """The reason, and the setting behind it. `Reject` explains these fields."""

    reason: Reason
    set_by: str = ""
    setting: str = ""
    on: str = ""
    limit: int | str | None = None


def reject_or_fallback(
    reject: ConditionalReject | None, reason: Reason, set_by: str
) -> ConditionalReject:
    """Return `reject`, or if it is None, a refusal with only the reason and the setting's author.

    It is None in a command that was stored in format version 1.
    """
    return ConditionalReject(reason, set_by) if reject is None else reject
