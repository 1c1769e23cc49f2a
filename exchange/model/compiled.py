"""The base class of the few messages that every order uses.

Other messages are msgspec structs. Compiled code reads a struct's field through a look-up, and each
integer in a struct is an object. These messages are plain classes, so mypyc compiles their fields
to C fields. `exchange.journal.codec` stores both kinds in the same form.
"""

from typing import Any, ClassVar, TypeVar

from msgspec import Struct, structs
from mypy_extensions import mypyc_attr

T = TypeVar("T", bound="CompiledMessage | Struct")


# When compiled, a message is not tracked by the garbage collector. It is never part of a cycle.
@mypyc_attr(acyclic=True)
class CompiledMessage:  # noqa: PLW1641 (changeable, so it has no hash)
    FIELDS: ClassVar[str] = ""  # the fields' names, separated by spaces

    def __eq__(self, other: object) -> bool:
        if isinstance(other, CompiledMessage) and type(other) is type(self):
            return fields_of(self) == fields_of(other)
        return False

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Without this a compiled class can be neither copied nor pickled."""
        return type(self), tuple(fields_of(self).values())

    def __repr__(self) -> str:
        fields = ", ".join([f"{name}={value!r}" for name, value in fields_of(self).items()])
        return f"{type(self).__name__}({fields})"


def fields_of(message: CompiledMessage | Struct) -> dict[str, Any]:
    if isinstance(message, CompiledMessage):
        return {name: getattr(message, name) for name in type(message).FIELDS.split()}
    return structs.asdict(message)


def replace(message: T, **changes: object) -> T:
    """A copy of either kind of message, with some fields changed."""
    return type(message)(**(fields_of(message) | changes))
