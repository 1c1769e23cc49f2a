"""BOE as the port task sees it."""

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import Rulebook
from ports.boe.login import BoeGreeter
from ports.boe.session import BoeSession
from ports.config.model import Limits
from ports.order_entry.session import Greeter, Session


def greeter(comp_id: str, limits: Limits) -> Greeter:
    return BoeGreeter(limits.message_bytes)


def session(spec: PortSpec, comp_id: str, limits: Limits, rulebook: Rulebook) -> Session:
    return BoeSession(spec, rulebook, limits.message_bytes)
