"""One copy in memory of each long list of symbols, however many settings and entries use it."""

from hashlib import sha256
from sys import intern
from typing import Final, TypeVar, cast
from weakref import WeakValueDictionary

T = TypeVar("T")

LONGEST_UNSHARED: Final = 64


class SharedList(list[str]):
    """A long list that must never be changed, because all users of equal lists share
    this object.
    """

    digest: bytes
    matcher: object = None  # the gate's index of the entries, made when it is first needed


_in_use: Final[WeakValueDictionary[bytes, SharedList]] = WeakValueDictionary()


def shared(value: T) -> T:
    """The one copy of a long list. Any other value of a setting is returned as it is."""
    if not isinstance(value, list) or isinstance(value, SharedList):
        return value
    if len(value) <= LONGEST_UNSHARED:
        return value
    digest = sha256("\n".join(value).encode()).digest()
    copy = _in_use.get(digest)
    if copy is None:
        # Interned, since one day's list has mostly the same entries as the day before's.
        copy = SharedList(map(intern, value))
        copy.digest = digest
        copy = _in_use.setdefault(digest, copy)
    return cast(T, copy)


def fingerprint(value: object) -> object:
    """A setting's value, or for a long list a short text that differs whenever the list does."""
    return value.digest.hex() if isinstance(value, SharedList) else value


class ListTally:
    """How many symbols some long lists have together, with each list counted once."""

    def __init__(self) -> None:
        self.symbols = 0
        self._uses: dict[bytes, int] = {}  # by digest

    def add(self, value: object) -> None:
        if isinstance(value, SharedList):
            uses = self._uses[value.digest] = self._uses.get(value.digest, 0) + 1
            self.symbols += len(value) if uses == 1 else 0

    def remove(self, value: object) -> None:
        if isinstance(value, SharedList):
            self._uses[value.digest] -= 1
            if not self._uses[value.digest]:
                del self._uses[value.digest]
                self.symbols -= len(value)

    def swap(self, old: object, new: object) -> None:
        self.add(new)
        self.remove(old)
