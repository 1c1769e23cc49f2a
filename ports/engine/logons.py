"""Who may log on: passwords, the loopback rule, and the limit on failed attempts."""

import hashlib
import hmac
import ipaddress

from exchange.model.events import PortSpec
from ports.config.model import ResourceLimits
from ports.order_entry.session_requests import LogonRejectReason


def digest(secret: str) -> str:
    """How a token or password is stored."""
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class LogonGuard:
    def __init__(self, limits: ResourceLimits) -> None:
        self.connections = 0
        self._limits = limits
        # By port and address, so that one client's mistakes lock nobody else out.
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    def check(
        self, spec: PortSpec, password: str, host: str, now: float
    ) -> LogonRejectReason | None:
        if not spec.password_sha256:
            return None if is_loopback(host) else LogonRejectReason.LOOPBACK_ONLY
        if len(self._failures) > self._limits.connections:
            self._failures = {key: seen for key, seen in self._failures.items() if seen[1] > now}
        count, until = self._failures.pop((spec.name, host), (0, now))
        if until <= now:
            count = 0
        if count >= self._limits.failed_logons:
            self._failures[spec.name, host] = count, until
            return LogonRejectReason.LOCKED_OUT
        if hmac.compare_digest(digest(password), spec.password_sha256.lower()):
            return None
        self._failures[spec.name, host] = count + 1, now + self._limits.lockout_seconds
        return LogonRejectReason.WRONG_PASSWORD
