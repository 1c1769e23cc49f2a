"""BOE for the port task: a logon reader for new connections, and a session for each port."""

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import Rulebook
from ports.boe.login import BoeLogonReader
from ports.boe.session import BoeSession
from ports.config.model import ResourceLimits
from ports.order_entry.session import LogonReader, Session


def logon_reader(comp_id: str, limits: ResourceLimits) -> LogonReader:
    return BoeLogonReader(limits.message_bytes)


def session(spec: PortSpec, comp_id: str, limits: ResourceLimits, rulebook: Rulebook) -> Session:
    return BoeSession(spec, rulebook, limits.message_bytes)
