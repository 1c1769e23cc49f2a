"""Who is who, and who may control whom (SEC Rule 15c3-5: the broker with access is in control)."""

from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, PortSpec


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
        self._participants: dict[str, list[str]] = {}
        self._ports_of: dict[str, list[str]] = {}

    def add_firm(self, firm: Firm) -> None:
        if firm.name not in self.firms:
            self._participants.setdefault(firm.sponsor, []).append(firm.name)
        self.firms[firm.name] = firm
        self._token_holders[firm.token_sha256] = firm.name

    def holder_of_token(self, token_sha256: str) -> str:
        """A firm or OPERATOR; "" if the token is unknown or has been replaced."""
        name = self._token_holders.get(token_sha256, "")
        return name if name and self.firms[name].token_sha256 == token_sha256 else ""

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
