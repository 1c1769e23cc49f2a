"""A firm's named users, who each have a token and a role.

The journal holds only the digest of a user's token. The audit trail names the user and the role.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

import trio
from msgspec.structs import replace

from exchange.model.enums import StaffRole
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, StaffUser
from ports.engine import operator_checks as checks
from ports.engine.auditor import NOBODY, Attribution, Auditor
from ports.engine.group_commit import GroupCommitter
from ports.engine.operator_checks import require
from ports.engine.port import PortContext

MAX_USERS: Final = 100  # of one firm
USER_NAME_FORM: Final = (
    "1 to 64 ASCII letters, digits or any of . _ - + @, starting with a letter or digit"
)
_USER_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+@-]{0,63}")


def is_user_name(name: str) -> bool:
    return _USER_NAME.fullmatch(name) is not None


def removal_words(user: StaffUser, cause: str = "") -> str:
    """The audit trail's text for the removal of a user."""
    words = f"remove user {user.name} of {user.firm}"
    return f"{words}, because {cause}" if cause else words


class StaffAdmin:
    def __init__(
        self, port_context: PortContext, committer: GroupCommitter, auditor: Auditor
    ) -> None:
        self._context = port_context
        self._directory = port_context.gate.directory
        self._committer = committer
        self._auditor = auditor
        self._work: dict[trio.CancelScope, StaffUser] = {}  # what users are doing now

    async def add(
        self, firm: str, name: str, role: StaffRole, token_sha256: str, by: Attribution = NOBODY
    ) -> None:
        """Add a user, and return once the journal has it. A wrong value raises InputError."""
        directory = self._directory
        require(firm in directory.firms and firm != OPERATOR, "firm", "is not known")
        require(is_user_name(name), "name", f"must be {USER_NAME_FORM}")
        users = directory.users_of(firm)
        for user in users:
            # Names that differ only in case would be confused by a reader of the audit trail.
            if user.name.lower() == name.lower():
                raise InputError(f"{firm} already has a user {user.name}", "name")
        if len(users) >= MAX_USERS:
            raise InputError(f"a firm may have {MAX_USERS} users; remove one first", "name")
        checks.digest(token_sha256, "token_sha256")
        is_free = token_sha256 and directory.credential(token_sha256) is None
        require(is_free, "token_sha256", "must be given, and must not be in use")
        self._record(StaffUser(firm, name, role, token_sha256))
        self._auditor.note(firm, firm, f"add user {name} of {firm}, role {role.value}", by=by)
        await self._committer.wait_durable()

    async def remove(self, firm: str, name: str, by: Attribution = NOBODY) -> StaffUser:
        """Remove a user, whose token ends at once. Returns once the journal has the removal."""
        for user in self._directory.users_of(firm):
            if user.name == name:
                self._remove(user, firm, "", by)
                await self._committer.wait_durable()
                return user
        raise InputError(f"{firm} has no user {name!r:.70}", "name")

    def remove_all(self, firm: str, cause: str) -> None:
        """Remove a firm's users on the operator's behalf, in the next commit."""
        for user in self._directory.users_of(firm):
            self._remove(user, OPERATOR, cause, NOBODY)

    @contextmanager
    def until_removed(self, user: StaffUser | None) -> Iterator[trio.CancelScope]:
        """Run a block that is cancelled as soon as the user is removed. None is never removed."""
        with trio.CancelScope() as scope:
            if user is not None:
                self._work[scope] = user
            try:
                yield scope
            finally:
                self._work.pop(scope, None)

    def _remove(self, user: StaffUser, author: str, cause: str, by: Attribution) -> None:
        self._record(replace(user, token_sha256=""))
        self._auditor.note(author, user.firm, removal_words(user, cause), by=by)
        for scope, worker in self._work.items():
            if worker is user:
                scope.cancel()

    def _record(self, user: StaffUser) -> None:
        self._directory.set_user(user)
        self._context.record(user)
