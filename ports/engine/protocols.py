"""The wire protocols, by the word that a port's configuration uses."""

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import RULEBOOKS
from ports.boe import protocol as boe
from ports.config.model import Setup
from ports.fix import protocol as fix
from ports.order_entry.session import Greeter, Session

# Which listener a port's member connects to. A "direct" port has none.
LISTENERS = {"fix": "fix", "drop": "fix", "boe": "boe"}


def greeter(listener: str, setup: Setup) -> Greeter:
    return (boe.greeter if listener == "boe" else fix.greeter)(setup.comp_id, setup.limits)


def session(spec: PortSpec, setup: Setup) -> Session | None:
    if spec.protocol not in LISTENERS:
        return None
    make = boe.session if LISTENERS[spec.protocol] == "boe" else fix.session
    return make(spec, setup.comp_id, setup.limits, RULEBOOKS[setup.venue])
