"""Who is who, and who may control whom (SEC Rule 15c3-5: the broker with access is in control)."""

from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, PortSpec, StaffUser


class NotPermittedError(Exception):
    """Someone else's, or not there at all: the two must look the same."""


def target_words(scope: Scope, name: str) -> str:
    """Where a setting sits, as users are told: `port F1`, `firm FUND` or `default * of ALPHA`."""
    return f"default * of {name}" if scope is Scope.DEFAULT else f"{scope.value} {name}"


class Directory:
    def __init__(self) -> None:
        self.firms: dict[str, Firm] = {}  # the operator's token is here too, under OPERATOR
        self.ports: dict[str, PortSpec] = {}
        self._token_holders: dict[str, str] = {}  # by the token's SHA-256
        self._users: dict[str, dict[str, StaffUser]] = {}  # by firm and name
        self._users_by_token: dict[str, StaffUser] = {}  # by the token's SHA-256
        self._participants: dict[str, list[str]] = {}
        self._ports_of: dict[str, list[str]] = {}

    def add_firm(self, firm: Firm) -> None:
        if firm.name not in self.firms:
            self._participants.setdefault(firm.sponsor, []).append(firm.name)
        self.firms[firm.name] = firm
        self._token_holders[firm.token_sha256] = firm.name

    def credential(self, token_sha256: str) -> Firm | StaffUser | None:
        """The firm, operator or named user that holds a token now, if any does."""
        firm = self.firms.get(self._token_holders.get(token_sha256, ""))
        if firm is not None and firm.token_sha256 == token_sha256:
            return firm
        return self._users_by_token.get(token_sha256)

    def set_user(self, user: StaffUser) -> None:
        """Add a named user, or remove the user if `user` has no token."""
        users = self._users.setdefault(user.firm, {})
        before = users.pop(user.name, None)
        if before is not None:
            del self._users_by_token[before.token_sha256]
        if user.token_sha256:
            users[user.name] = user
            self._users_by_token[user.token_sha256] = user

    def users_of(self, firm: str) -> list[StaffUser]:
        return list(self._users.get(firm, {}).values())

    def may_read_attribution(self, reader: str, author: str) -> bool:
        """Whether `reader` may see which of the author's users made a change, and the note.

        A sponsor answers for its participants, so it may see theirs. The staff and the reasons of
        a sponsor, or of the operator, are internal.
        """
        return reader == author or self.may_control(reader, Scope.FIRM, author)

    def add_port(self, spec: PortSpec) -> None:
        self.ports[spec.name] = spec
        self._ports_of.setdefault(spec.owner, []).append(spec.name)

    def firm_at(self, scope: Scope, name: str) -> str:
        """A port's owner, a firm itself, or a default's sponsor; "" if there is none."""
        if scope is Scope.PORT:
            return self.ports[name].owner if name in self.ports else ""
        return name if name in self.firms and name != OPERATOR else ""

    def responsible_member(self, firm: str) -> str:
        """The member that answers for a firm: its sponsor, or itself."""
        return self.firms[firm].sponsor or firm

    def may_control(self, author: str, scope: Scope, name: str) -> bool:
        """A firm controls itself and its ports. A member also controls its participants."""
        firm = self.firm_at(scope, name)
        if scope is Scope.DEFAULT:
            return bool(firm) and author == firm and not self.firms[firm].sponsor
        return bool(firm) and author in (firm, self.responsible_member(firm))

    def participants(self, member: str) -> list[str]:
        return list(self._participants.get(member, ()))

    def ports_of(self, firm: str, sponsored_too: bool = False) -> list[str]:
        owners = [firm, *self.participants(firm)] if sponsored_too else [firm]
        return [port for owner in owners for port in self._ports_of.get(owner, ())]
